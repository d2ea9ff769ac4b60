"""Lists from a large catalogue that changes, and its memory: `python -m benchmarks.catalogue`.

The model is fitted on `ml-1m`. Its items, and as many more as each row says, have a title, a category and
five attributes, two of them links that no other item shares. Each size gets a new API process, and no worker.
PostgreSQL is measured too if SPECTREC_TEST_POSTGRES_URL names a server that may create databases.
"""

import argparse
import json
import os
import random
import re
import statistics
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from http.client import HTTPConnection
from itertools import pairwise
from pathlib import Path
from urllib.parse import urlencode, urlsplit

import numpy as np

from app.domain.records import ItemUpdate
from app.store import Store
from benchmarks import wrk
from benchmarks.report import print_table
from benchmarks.serving import bare_route, rated_database
from benchmarks.splits import Split, add_split_arguments
from tests import databases
from tests.processes import Server, run, serving

Row = tuple[object, ...]

EXTRA_ITEMS = 0, 300_000, 1_000_000
ROUNDS = 200
WORDS, BRANDS, CATEGORIES = 50_000, 1_000, 200
FILTER = urlencode({"filter": ["price<20", "in_stock=true"]}, doseq=True)
RULES = f"{FILTER}&{urlencode({'boost': 'brand=brand-1:1.5', 'max_per': 'brand:2'})}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_split_arguments(parser)
    parser.add_argument(
        "--extra", type=int, nargs="+", default=EXTRA_ITEMS, help="numbers of items, ascending"
    )
    arguments = parser.parse_args()
    entries = Split.read(arguments.folder / (arguments.only or ["ml-1m"])[0]).train
    users = [f"u{user}" for user in np.unique(entries.rows)]
    items = [f"i{item}" for item in np.unique(entries.cols)]
    times, memory, rates = [], [], []
    for database in ["SQLite", "PostgreSQL"] if os.environ.get(databases.VARIABLE) else ["SQLite"]:
        with tempfile.TemporaryDirectory() as folder, rated_database(database, entries, Path(folder)) as url:
            describe(url, items)
            for _ in range(2):  # two models to swap between
                run(folder, "fit", database_url=url).check_returncode()
            for before, extra in pairwise((0, *arguments.extra)):
                print(f"Measuring {extra:,} more items on {database}", file=sys.stderr)
                describe(url, (f"sku-{number * 7919 % 10**7:07}" for number in range(before, extra)))
                started = time.perf_counter()
                with serving(folder, "--no-worker", database_url=url) as server:
                    server.wait_for_model()
                    row = database, f"{extra:,}"
                    loaded = f"{time.perf_counter() - started:.0f}", peak_megabytes(server)
                    times.append((*row, *time_lists(server, url, users, items)))
                    rates.append((*row, *rates_beside_bare_route(server, users, items)))
                    swap_models(server)
                    memory.append((*row, *loaded, peak_megabytes(server)))
    kinds = (
        "New item",
        "New price",
        "New item elsewhere",
        "Two candidates",
        "Two, one of them new",
        "Filtered",
        "New filter",
        "All rules",
    )
    print_table(("Database", "More items", "Usual list, ms", *kinds), times)
    print_table(("Database", "More items", "First filtered lists", "Later ones", "Similar items"), rates)
    print_table(("Database", "More items", "Start, s", "Peak at start, MB", "Peak after swaps, MB"), memory)


def describe(url: str, item_ids: Iterable[str]) -> None:
    with Store.open(url) as store:
        store.items.import_batches([update] for update in products(item_ids))


def products(item_ids: Iterable[str]) -> Iterator[ItemUpdate]:
    chance = random.Random(0)
    for item_id in item_ids:
        title = " ".join(f"word{int(WORDS ** chance.random())}" for _ in range(5))  # as skewed as real words
        attributes = {
            "price": round(chance.uniform(1, 100), 2),
            "brand": f"brand-{int(BRANDS ** chance.random())}",
            "in_stock": chance.random() < 0.8,
            "url": f"https://shop.example/products/{item_id}",
            "image": f"https://shop.example/images/{item_id}.jpg",
        }
        yield ItemUpdate(item_id, title, (f"category-{chance.randrange(CATEGORIES)}",), attributes=attributes)


def time_lists(server: Server, url: str, users: list[str], items: list[str]) -> Row:
    """Time one request after another. Returns the usual list's median, and each other kind's as a ratio."""
    chance, seconds = random.Random(0), defaultdict(list)
    with closing(HTTPConnection(urlsplit(server.url).netloc)) as connection, Store.open(url) as store:

        def send(path: str, body: object = None) -> float:
            started = time.perf_counter()
            connection.request("POST" if body else "GET", path, json.dumps(body).encode() if body else None)
            response = connection.getresponse()
            answer = response.read()
            if response.status != 200:
                raise SystemExit(f"{path} failed: {answer.decode()}")
            return time.perf_counter() - started

        for new in products(f"new-{time.time_ns()}" for _ in range(ROUNDS)):
            user = chance.choice(users)
            path = f"/v1/users/{user}/recommendations"
            send(path)
            seconds["usual"].append(send(path))
            send("/v1/items", {"item_id": new.item_id, "title": new.title, "attributes": new.attributes})
            seconds["new item"].append(send(path))
            send(
                "/v1/items",
                {"item_id": chance.choice(items), "attributes": {"price": chance.uniform(1, 100)}},
            )
            seconds["new price"].append(send(path))
            store.items.write([replace(new, item_id=f"other-{new.item_id}")])  # as another API process would
            seconds["new item elsewhere"].append(send(path))
            for kind, second in ("candidates", chance.choice(items)), ("a new candidate", new.item_id):
                body = {"user_ids": [user], "candidates": [chance.choice(items), second]}
                seconds[kind].append(send("/v1/recommendations", body))
            seconds["filtered"].append(send(f"{path}?{FILTER}"))
            seconds["new filter"].append(send(f"{path}?filter=price%3C{chance.uniform(10, 30)}"))
            seconds["all rules"].append(send(f"{path}?{RULES}"))
    usual, *others = map(statistics.median, seconds.values())
    return f"{1000 * usual:.2f}", *(f"{each / usual:.1f}" for each in others)


def rates_beside_bare_route(server: Server, users: list[str], items: list[str]) -> Row:
    """Return the rates of users' first and later filtered lists, and similar items, over a bare route's."""
    filtered = [[wrk.Request(f"/v1/users/{user}/recommendations?{FILTER}")] for user in users]
    similar = [[wrk.Request(f"/v1/items/{item}/similar")] for item in items]
    shares = []
    with bare_route() as yardstick:
        for turn in range(3):
            bare = wrk.run([yardstick.url], [[wrk.Request("/")]], 1).rate
            first = wrk.run([server.url], filtered[len(users) * turn // 3 :], 1)
            again = filtered[len(users) * turn // 3 :][: first.visits]
            rates = [first.rate, *(wrk.run([server.url], each, 1).rate for each in (again, similar))]
            shares.append(np.divide(rates, bare))
    return tuple(f"{share:.2f}" for share in np.median(shares, 0))


def swap_models(server: Server) -> None:
    for pinned, served in (1, 1), (None, 2):
        server.http.put("/v1/models/current", json={"version": pinned}).raise_for_status()
        server.wait_for(lambda served=served: server.get("/v1/stats")["model_version"] == served)


def peak_megabytes(server: Server) -> str:
    """Return the most that the process has ever held, as Linux counts it."""
    kibibytes = re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{server.popen.pid}/status").read_text())[0]
    return f"{int(kibibytes) * 1024 / 1e6:,.0f}"


if __name__ == "__main__":
    main()
