"""How much of the catalogue gets shown, measured by making the lists of a sample of the users."""

import time
from collections import Counter
from typing import TypedDict

from app.serving.options import ListOptions
from app.serving.service import Service
from app.store import Store
from app.store.sampling import count_visible_items, sample_user_ids

TOP_TEN = ListOptions(limit=10)
MOST_SHOWN = 10
MAX_SECONDS = 5.0  # long histories make the sample smaller, not the request slower


class ShownItem(TypedDict):
    item_id: str
    title: str | None
    lists: int


class Coverage(TypedDict):
    """The route's schema of the same name describes each field."""

    model_version: int
    users: int
    items: int
    shown: int
    most_shown: list[ShownItem]


def measure_coverage(service: Service, store: Store, users: int) -> Coverage:
    """Count the items in the top ten of up to this many users. Raises Unavailable without a model."""
    version = service.require_version()
    deadline, asked = time.monotonic() + MAX_SECONDS, 0
    lists: Counter[tuple[str, str | None]] = Counter()
    for user_id in sample_user_ids(store, users):
        entries = service.recommend(user_id, TOP_TEN)["items"]
        lists.update((entry["item_id"], entry["title"]) for entry in entries)
        asked += 1
        if time.monotonic() > deadline:
            break
    return Coverage(
        model_version=version,
        users=asked,
        items=count_visible_items(store),
        shown=len(lists),
        most_shown=[
            ShownItem(item_id=item_id, title=title, lists=count)
            for (item_id, title), count in lists.most_common(MOST_SHOWN)
        ],
    )
