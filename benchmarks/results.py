"""The time of the reports on results, as the log grows tenfold: `python -m benchmarks.results`.

Users, clicks, orders and an experiment's members all grow with the log. PostgreSQL is measured too if
SPECTREC_TEST_POSTGRES_URL names a server that may create databases.
"""

import argparse
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack

import numpy as np

from app.domain.records import EventBatch
from app.domain.values import DAY, SECOND, now
from app.results import reports
from app.runtime.settings import Settings
from app.serving.pages.experiments import NewExperiment, NewVariant
from app.store import Store
from app.store.credits import Member
from benchmarks.report import print_table, timed
from tests import databases

DAYS, ITEMS, USERS_AT_ONCE = 30, 5_000, 2_000
EVENTS_PER_USER, CLICKS_PER_USER = 50, 2  # the last is a purchase of what was clicked last
EXPERIMENT = NewExperiment(
    name="trial", scenario="personal", variants=[NewVariant(name=each) for each in "ab"]
)


def batches(store: Store, users: range, start: int) -> Iterator[EventBatch]:
    signer, random = store.results.signer(), np.random.default_rng(users.start)
    for first in users[::USERS_AT_ONCE]:
        user_ids = [f"u{user}" for user in range(first, min(first + USERS_AT_ONCE, users.stop))]
        shape = len(user_ids), EVENTS_PER_USER
        items = np.char.add("i", random.integers(ITEMS, size=shape).astype(str)).astype(object)
        times = start + random.integers(DAYS * DAY, size=(shape[0], 1)) + SECOND * np.arange(shape[1])
        types, prices, list_ids = np.full(shape, "view", object), np.full(shape, None), np.full(shape, None)
        items[:, -1], types[:, -1], prices[:, -1] = items[:, -2], "purchase", random.lognormal(4, 1, shape[0])
        for row, user_id in enumerate(user_ids):
            clicked = slice(-1 - CLICKS_PER_USER, -1)
            list_ids[row, clicked] = signer.list_id(
                signer.tag(user_id), "personal", items[row, clicked].tolist()
            )
        columns = np.repeat(user_ids, shape[1]), items, types, np.ones(shape), times
        yield EventBatch(
            *(each.ravel().tolist() for each in columns),
            prices=prices.ravel().tolist(),
            list_ids=list_ids.ravel().tolist(),
        )


def measure(url: str, sizes: list[int]) -> Iterator[list[float]]:
    """Grow one database to each size, and yield the milliseconds of the two reports."""
    with Store.open(url) as store:
        store.migrate()
        experiment = EXPERIMENT.start(store, Settings.model_construct(), at=now() - (DAYS + 1) * DAY)
        for size in sizes:
            users = range(store.stats().users, size // EVENTS_PER_USER)
            store.results.save({}, [Member(f"u{n}", experiment.key, n % 2, experiment.key) for n in users])
            store.events.import_batches(batches(store, users, experiment.key))
            asked = (
                lambda: reports.scenario_results(store, DAYS + 2, "personal")[0],
                lambda: reports.experiment_results(store, experiment),
            )
            if not asked[0]().orders == sum(each.buyers for each in asked[1]().variants) == users.stop:
                raise SystemExit("The reports do not have every user's order.")
            yield [1000 * timed(each, repeats=50)[1] for each in asked]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=1_000_000, help="in the smaller log")
    events, rows = parser.parse_args().events, []
    with ExitStack() as stack:
        urls = {"SQLite": f"sqlite:///{stack.enter_context(tempfile.TemporaryDirectory())}/spectrec.db"}
        if os.environ.get(databases.VARIABLE):
            urls["PostgreSQL"] = stack.enter_context(databases.postgres_database(databases.server_url()))
        for database, url in urls.items():
            for report, small, large in zip(
                ("Scenario", "Experiment"), *measure(url, [events, 10 * events]), strict=True
            ):
                rows.append([database, report, f"{small:.2f}", f"{large:.2f}", f"{large / small:.2f}"])
    print_table(("Database", "Report", f"{events:,} events, ms", "Ten times, ms", "Ratio"), rows)


if __name__ == "__main__":
    main()
