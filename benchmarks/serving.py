"""Rate and latency of lists, predictions and writes: `python -m benchmarks.serving`.

One API process answers `wrk` over 16 connections on loopback, for users drawn at random. It is measured
idle and with refits running back to back beside it, on `ml-1m` and on a generated catalogue of 100,000 items.
PostgreSQL is measured too if SPECTREC_TEST_POSTGRES_URL names a server that may create databases.

A process keeps a user's ratings and top items until they rate or the model changes, so their first list
costs more than later ones. "First lists" times the first second of a new process, which has kept nothing.
"""

import argparse
import os
import shutil
import statistics
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from app.store import Store
from benchmarks import generated, wrk
from benchmarks.report import print_table
from benchmarks.splits import Entries, Split, add_split_arguments
from tests import databases
from tests.processes import Process, Server, free_port, serving

LARGE = 100_000  # items
LARGE_USERS = 6_000
LARGE_RATINGS = 400_000
SAMPLED_PAIRS = 50_000
ROUNDS = 3

Row = tuple[object, ...]


class Traffic:
    """The requests for one set of ratings."""

    def __init__(self, entries: Entries) -> None:
        random = np.random.default_rng(0)
        users, items = np.unique(entries.rows), np.unique(entries.cols)
        pairs = list(zip(*(random.choice(each, SAMPLED_PAIRS) for each in (users, items)), strict=True))
        self.lists = [wrk.Request(f"/v1/users/u{user}/recommendations") for user in random.permutation(users)]
        self.predictions = [wrk.Request(f"/v1/users/u{user}/predictions/i{item}") for user, item in pairs]
        self.writes = [
            wrk.Request("/v1/ratings", {"user_id": f"u{user}", "item_id": f"i{item}", "rating": 4})
            for user, item in pairs
        ]

    def warm_every_user(self, server: Server) -> float:
        """Ask for every user's list. Returns the rate of the first second."""
        loads: list[wrk.Load] = []
        while remaining := self.lists[sum(load.answered for load in loads) :]:
            loads.append(wrk.run(server.url, remaining, 1, in_order=True))
        return loads[0].rate

    def run_each_kind(self, server: Server, seconds: int) -> dict[str, wrk.Load]:
        kinds = {"lists": self.lists, "predictions": self.predictions, "single writes": self.writes}
        return {kind: wrk.run(server.url, requests, seconds) for kind, requests in kinds.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_split_arguments(parser)
    parser.add_argument("--seconds", type=int, default=2, help="how long each load lasts")
    arguments = parser.parse_args()
    if not shutil.which("wrk"):
        raise SystemExit("This needs wrk, which Debian has in the package of that name.")
    names = ["SQLite", "PostgreSQL"] if os.environ.get(databases.VARIABLE) else ["SQLite"]
    split = (arguments.only or ["ml-1m"])[0]
    data = {split: Split.read(arguments.folder / split).train, f"{LARGE:,} items": large_catalogue()}

    ratios: list[Row] = []
    loads: list[Row] = []
    with bare_route() as bare_url:
        for data_name, entries in data.items():
            for database in names:
                print(f"Measuring {data_name} on {database}", file=sys.stderr)
                with fitted_service(database, entries) as server:
                    ratio, rows = measure(server, bare_url, Traffic(entries), arguments.seconds)
                ratios.append((data_name, database, *ratio))
                loads += [(data_name, database, *row) for row in rows]
    print_table(
        ("Data", "Database", "Bare route, /s", "Lists, /s", "Ratio", "First lists, /s", "Ratio"), ratios
    )
    print_table(
        ("Data", "Database", "Worker", "Requests", "Rate, /s", "Median, ms", "99%, ms", "Failed"), loads
    )


def measure(server: Server, bare_url: str, traffic: Traffic, seconds: int) -> tuple[Row, list[Row]]:
    first = traffic.warm_every_user(server)
    rounds = [
        (wrk.run(bare_url, [wrk.Request("/")], 1).rate, wrk.run(server.url, traffic.lists, 1).rate)
        for _ in range(ROUNDS)
    ]
    bare, lists = map(statistics.median, zip(*rounds, strict=True))
    ratio = f"{bare:,.0f}", f"{lists:,.0f}", f"{lists / bare:.2f}", f"{first:,.0f}", f"{first / bare:.2f}"

    states = {"idle": traffic.run_each_kind(server, seconds)}
    traffic.warm_every_user(server)
    with refitting(server):
        states["refitting"] = traffic.run_each_kind(server, seconds)
    return ratio, [
        (state, kind, f"{load.rate:,.0f}", f"{load.median:.1f}", f"{load.p99:.1f}", load.failed)
        for state, loads in states.items()
        for kind, load in loads.items()
    ]


def large_catalogue() -> Entries:
    """Every item has a rating, so that all of them are in the model."""
    rows, cols, values = generated.generate(LARGE_RATINGS, LARGE_USERS, LARGE)
    unrated = np.setdiff1d(np.arange(LARGE), cols)
    extra = unrated % LARGE_USERS, unrated, np.resize(values, len(unrated))
    return Entries(*map(np.append, (rows, cols, values), extra))


@contextmanager
def bare_route() -> Iterator[str]:
    port, root = free_port(), Path(__file__).parents[1]
    uvicorn = sys.executable, "-m", "uvicorn"
    with Process(
        root, "benchmarks.bare_route:app", "--port", port, "--no-access-log", command=uvicorn
    ) as bare:
        bare.wait_for(lambda: "Uvicorn running" in bare.output)
        yield f"http://127.0.0.1:{port}"


@contextmanager
def rated_database(database: str, entries: Entries, folder: Path) -> Iterator[str]:
    """Yield the URL of a new database that holds these ratings."""
    with ExitStack() as stack:
        url = f"sqlite:///{folder / 'spectrec.db'}"
        if database == "PostgreSQL":
            url = stack.enter_context(databases.postgres_database(databases.server_url()))
        with Store.open(url) as store:
            store.migrate()
            store.ratings.import_batches(generated.batches(*entries))
        yield url


@contextmanager
def fitted_service(database: str, entries: Entries) -> Iterator[Server]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        url = stack.enter_context(rated_database(database, entries, folder))
        server = stack.enter_context(serving(folder, database_url=url, auto_refit=False))
        if (fit := server.fit())["status"] != "succeeded":
            raise SystemExit(f"The fit did not succeed: {fit['error']}")
        yield server


@contextmanager
def refitting(server: Server) -> Iterator[None]:
    """Keeps a fit queued behind the one that is running."""
    done = threading.Event()

    def keep_asking() -> None:
        while not done.wait(0.5):
            server.post("/v1/fits")

    path = f"/v1/fits/{server.post('/v1/fits')['id']}"
    server.wait_for(lambda: server.get(path)["progress"] > 0)
    asker = threading.Thread(target=keep_asking)
    asker.start()
    try:
        yield
    finally:
        done.set()
        asker.join()


if __name__ == "__main__":
    main()
