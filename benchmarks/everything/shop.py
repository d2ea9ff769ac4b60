"""The generated shop, as files to import."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from app.domain.values import SECOND, now
from benchmarks.everything.rounds import VARIANTS
from benchmarks.generated import CATEGORY_SIZE, EVENT_TYPES, generate_events

EVENTS_PER_USER, EVENTS_PER_ITEM, EVENTS_PER_RATING = 20, 50, 4
BESTSELLER_STRIDE = 20  # the first item has one in so many events, however large the shop
SMALLEST = CATEGORY_SIZE * EVENTS_PER_ITEM
SAMPLE_ROWS = 100


def write_files(folder: Path, count: int) -> None:
    """Write `events.csv`, `ratings.csv` and `items.csv`, a `few-` of each, and what the commands read."""
    random, size = np.random.default_rng(0), count // EVENTS_PER_ITEM // CATEGORY_SIZE * CATEGORY_SIZE
    rows, cols, entries = generate_events(count, count // EVENTS_PER_USER, size)
    rows = np.unique(rows, return_inverse=True)[1]  # without gaps, so that the rounds' users exist
    cols[::BESTSELLER_STRIDE] = 0
    times, types = (
        (entries["time"] + now() - entries["time"].max()) // SECOND,
        np.take(EVENT_TYPES, entries["type"]),
    )
    pairs = (
        pd.DataFrame({"user_id": rows, "item_id": cols}).astype(str).radd(["u", "i"]).assign(timestamp=times)
    )
    orders = pairs["user_id"] + "-" + (pairs["timestamp"] // 3600).astype(str)
    rated = pairs[::EVENTS_PER_RATING]
    tastes = random.normal(3.5, 0.7, size)[cols[::EVENTS_PER_RATING]] + random.normal(0, 0.7, len(rated))
    words, numbers = random.integers(300, size=(size, 3)), np.arange(size)
    items = {
        "item_id": [f"i{number}" for number in numbers],
        "title": [" ".join(f"word{word}" for word in title) for title in words],
        "categories": [f"c{number // CATEGORY_SIZE}" for number in numbers],
        "price": 5 + numbers % 95,
        "brand": [f"b{number % 20}" for number in numbers],
    }
    tables = {
        "events": pairs.assign(type=types, order_id=orders.where(types == "purchase"), price=5 + cols % 95),
        "ratings": rated.assign(rating=tastes.round().clip(1, 5)),
        "items": pd.DataFrame(items),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
        table[:SAMPLE_ROWS].to_csv(folder / f"few-{name}.csv", index=False)
    (folder / "scenario.json").write_text(json.dumps({"kind": "personal"}))
    (folder / "experiment.json").write_text(
        json.dumps({"name": "trial", "scenario": "row", "variants": VARIANTS})
    )
