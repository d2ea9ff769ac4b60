"""Save a small database as this release writes it: `python -m tests.stored_data.freeze VERSION`.

Run it for each release that changes the schema or the snapshot format. What it saves is never changed.
It needs SPECTREC_TEST_POSTGRES_URL and `pg_dump`.
"""

import gzip
import json
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from app.demo.results import store_with_results
from app.domain.records import ItemUpdate
from app.runtime.settings import Settings
from app.store import Store
from app.training.refit import refit
from tests import databases
from tests.order_shop import catalogue, order_events
from tests.store.writing import event_batch, rate, track
from tests.stored_data.contents import answers, records

RELEASES = Path(__file__).parent / "releases"
NEW_YEAR_2024 = 1_704_067_200_000_000
HOUR = 3_600_000_000
ATTRIBUTES = {"price": 9.5, "in_stock": True, "brand": "Ünï", "sizes": ["S", "M"]}


def fill(store):
    random = np.random.default_rng(0)
    tastes = 3 + random.normal(size=(40, 1)) @ random.normal(size=(1, 20)) + random.normal(0, 0.3, (40, 20))
    stars = tastes.round().clip(1, 5)
    rated = np.argwhere(random.random(stars.shape) < 0.6).tolist()
    rate(store, *((f"user {u:02}", f"item {i:02}", stars[u, i], NEW_YEAR_2024 + u) for u, i in rated))
    rate(store, ("007", "a/b", 4.25, -1), ("7", "a/b", 1, 0), ("Zoë 😀", "item 00", 5))
    for user in range(100):  # enough for a refit to learn the blend
        visits = NEW_YEAR_2024 + HOUR * np.sort(random.choice(2000, 15, replace=False))
        viewed = random.integers(40) + random.integers(1, 3, 15).cumsum()
        pairs = zip(viewed.tolist(), visits.tolist(), strict=True)
        track(store, *((f"user {user:02}", f"item {i % 40:02}", "view", 1, time) for i, time in pairs))
    track(store, ("user 00", "item 30", "purchase", 2.5, NEW_YEAR_2024), ("007", "a/b", "Rückgabe", -1, 0))
    store.items.write(
        [
            *(ItemUpdate(f"item {i}", f"Volume {i} of series {i % 4}") for i in range(20, 40)),
            ItemUpdate("item 02", description="Two\nlines", attributes=ATTRIBUTES),
            ItemUpdate("a/b", "Les Misérables", ("Drame", "Épopée")),
            ItemUpdate("item 01", hidden=True),
            ItemUpdate("unrated", "Nobody has seen it"),
        ]
    )

    fill_shop(store)

    lease = store.lease.acquire("worker", 600)
    store.fits.enqueue()
    store.fits.fail(lease, store.fits.claim(lease).id, "Out of memory.")
    for method in "adaptive", "factor":
        store.fits.enqueue(method)
        refit(store, lease, store.fits.claim(lease), Settings(_env_file=None), lambda share, stage: None)
    store.snapshots.pin(1)
    store.lease.release(lease)

    rate(store, ("latecomer", "item 02", 5), ("latecomer", "item 03", 1), ("user 01", "item 04", 2))
    store.items.delete("item 19")
    store.fits.enqueue(rank=2)


def fill_shop(store):
    """Variants, orders, a chosen meaning, a scenario, clicks with their credit, and an experiment."""
    store.items.write(catalogue())
    store.event_types.choose_meaning("Rückgabe", "return")
    store.scenarios.put("Zelte", {"kind": "similar", "pins": [{"item_id": "pegs-0", "position": 1}]})
    events = event_batch(*order_events(customers=200, end=(end := NEW_YEAR_2024 + 2000 * HOUR)))
    sales = [kind == "purchase" for kind in events.types]
    orders = [f"#{time}" if is_sale else None for time, is_sale in zip(events.timestamps, sales, strict=True)]
    prices = [19.99 if is_sale else None for is_sale in sales]
    ids = [f"event {place}" if place % 100 == 0 else None for place in range(len(events))]
    store_with_results(store, replace(events, event_ids=ids, order_ids=orders, prices=prices), end)
    store.users.merge("c1", into="c0")


def written(url):
    with Store.open(url) as store:
        store.migrate()
        fill(store)
        return json.dumps({"records": records(store), "answers": answers(store)}).encode()


def freeze(folder):
    folder.mkdir(parents=True)

    def save(name, content):
        (folder / f"{name}.gz").write_bytes(gzip.compress(content, mtime=0))

    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "spectrec.db")
        save("sqlite.json", written(f"sqlite:///{file}"))
        save("sqlite.db", file.read_bytes())
    with databases.postgres_database(databases.server_url()) as url:
        save("postgres.json", written(url))
        dump = subprocess.check_output(["pg_dump", "--inserts", "--no-owner", "--no-privileges", url])
        statements = (line for line in dump.splitlines(True) if not line.startswith((b"--", b"\\")))
        save("postgres.sql", b"".join(statements))


if __name__ == "__main__":
    freeze(RELEASES / sys.argv[1])
