"""Rate and latency of pages and lists, beside a bare route: `python -m benchmarks.serving`.

One API process answers `wrk` over 16 connections on loopback, on `ml-1m`, for users drawn at random.
PostgreSQL is measured too if SPECTREC_TEST_POSTGRES_URL names a server that may create databases.

A page is one request, which stores a view and makes one fresh row, or three. Latency is that of one request,
and CPU is what the API's processes spend on one page or list. Each load alternates with one on a bare FastAPI
route, and the round with the median ratio is shown.

A process keeps a user's profile until the model changes, their top items until they do something, and the
lists that are the same for everyone until an item changes. Only "first lists" finds nothing kept.
"""

import argparse
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from app.domain.records import EventBatch, ItemUpdate
from app.domain.values import SECOND, now
from app.store import Store
from benchmarks import generated, wrk
from benchmarks.report import print_table
from benchmarks.splits import Entries, Split, add_split_arguments
from benchmarks.wrk import Request, Visit
from tests import databases
from tests.processes import Process, Server, free_port, serving

LARGE = 100_000  # items
LARGE_USERS = 6_000
LARGE_RATINGS = 400_000
ROUNDS = 3
VISITS = 20_000  # drawn for one load
BASKET = 3  # items
CATEGORIES = 20
NEW_ITEMS = 400  # added after the fit, so that lists must place them by their text
USERS_BY_HISTORY = {50: 1_000, 10_000: 32}  # for each number of events, how many users have so many
IMPORTED_EVENTS, IMPORTED_USERS = 200_000, 5_000
AFTER_SWAP_SECONDS = 2

HEADER = "Database", "Load", "Rate, /s", "Bare route, /s", "Ratio", "Must", "Median, ms", "99%, ms"
HEADER += "CPU, µs", "Bare route, µs", "Failed"
DATABASES = "SQLite", "PostgreSQL"
PAGE_MUST, THREE_ROWS_MUST = 0.13, 0.08
CACHED_MUST, LIST_MUST = 0.35, 0.15


class Traffic:
    """Draws the visits for one set of ratings. Items are drawn by their popularity."""

    def __init__(self, entries: Entries) -> None:
        self.users = [f"u{user}" for user in np.unique(entries.rows).tolist()]
        self._random, self._cols = np.random.default_rng(0), entries.cols

    def draw_users(self, among: Sequence[str] = (), count: int = VISITS) -> list[str]:
        return self._random.choice(among or self.users, count).tolist()

    def draw_items(self, count: int = VISITS) -> list[str]:
        return [f"i{item}" for item in self._random.choice(self._cols, count).tolist()]

    def lists(self) -> list[Visit]:
        return [[list_request(user)] for user in self.draw_users()]

    def filtered_lists(self) -> list[Visit]:
        """Each has one of the categories, and a bound that half of the items pass."""
        return [
            [list_request(user, f"?category=c{number % CATEGORIES}&filter=price%3C50")]
            for number, user in enumerate(self.draw_users())
        ]

    def baskets(self) -> list[Visit]:
        baskets = zip(*(self.draw_items() for _ in range(BASKET)), strict=True)
        bodies = ({"events": [{"item_id": item, "type": "cart"} for item in basket]} for basket in baskets)
        return [[Request("/v1/recommendations", body)] for body in bodies]

    def similar_items(self) -> list[Visit]:
        return [[Request(f"/v1/items/{item}/similar")] for item in self.draw_items()]

    def predictions(self) -> list[Visit]:
        pairs = zip(self.draw_users(), self.draw_items(), strict=True)
        return [[Request(f"/v1/users/{user}/predictions/{item}")] for user, item in pairs]

    def pages(self, among: Sequence[str] = (), rows: Sequence[str] = ("personal",)) -> list[Visit]:
        return self.pages_for(self.draw_users(among), rows)

    def first_pages(self) -> list[Visit]:
        """Each is for someone who is not stored yet."""
        visitors = [f"visitor{number}" for number in self._random.integers(2**62, size=VISITS)]
        return self.pages_for(visitors, ["personal"])

    def pages_for(self, users: Sequence[str], rows: Sequence[str]) -> list[Visit]:
        bodies = (
            {"user_id": user, "item_id": item, "events": [{"item_id": item, "type": "view"}], "rows": rows}
            for user, item in zip(users, self.draw_items(len(users)), strict=True)
        )
        return [[Request("/v1/page", body)] for body in bodies]

    def views_then_lists(self) -> list[Visit]:
        """What a page does, in two requests."""
        return [
            [Request("/v1/events", {"user_id": user, "item_id": item, "type": "view"}), list_request(user)]
            for user, item in zip(self.draw_users(), self.draw_items(), strict=True)
        ]

    def history(self, user: str, length: int) -> EventBatch:
        """Views a minute apart, up to now."""
        times = (now() - 60 * SECOND * np.arange(length)).tolist()
        return EventBatch([user] * length, self.draw_items(length), ["view"] * length, [1.0] * length, times)

    def event_file(self) -> str:
        """A CSV file of past views, by users whom the service does not know."""
        users = self.draw_users([f"imported{number}" for number in range(IMPORTED_USERS)], IMPORTED_EVENTS)
        rows = enumerate(zip(users, self.draw_items(IMPORTED_EVENTS), strict=True), 1_700_000_000)
        lines = (f"{user},{item},view,{time}\n" for time, (user, item) in rows)
        return "user_id,item_id,type,timestamp\n" + "".join(lines)


class Measured(NamedTuple):
    load: wrk.Load
    cpu: float  # microseconds a visit


class Meter(NamedTuple):
    """Measures loads on the API processes of one database, each beside one on the bare route."""

    servers: Sequence[Server]
    bare_route: Process
    seconds: float

    def rounds(self, visits: Callable[[], Sequence[Visit]]) -> tuple[Measured, Measured]:
        found = [self.once(visits()) for _ in range(ROUNDS)]
        return sorted(found, key=lambda pair: pair[0].load.rate / pair[1].load.rate)[ROUNDS // 2]

    def once(
        self, visits: Sequence[Visit], until: Callable[[], object] | None = None
    ) -> tuple[Measured, Measured]:
        bare = measure([self.bare_route], [[Request("/")]], self.seconds)
        return measure(self.servers, visits, until or self.seconds), bare


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_split_arguments(parser)
    parser.add_argument("--seconds", type=float, default=1.5, help="how long each load lasts")
    parser.add_argument("--database", choices=DATABASES, help="just this one")
    parser.add_argument("--large", action="store_true", help=f"on {LARGE:,} generated items instead")
    arguments = parser.parse_args()
    if not shutil.which("wrk"):
        raise SystemExit("This needs wrk, which Debian has in the package of that name.")
    names = DATABASES if os.environ.get(databases.VARIABLE) else DATABASES[:1]
    split = arguments.folder / (arguments.only or ["ml-1m"])[0]
    entries = large_catalogue() if arguments.large else Split.read(split).train

    with bare_route() as bare:
        print_table(
            HEADER,
            (
                format_row(database, *row)
                for database in ([arguments.database] if arguments.database else names)
                for row in measure_database(database, entries, bare, arguments.seconds)
            ),
        )


def measure_database(
    database: str, entries: Entries, bare: Process, seconds: float
) -> Iterator[tuple[str, float | None, tuple[Measured, Measured]]]:
    """Yield each load's name, the ratio that it must reach, and its figures beside the bare route's."""
    traffic = Traffic(entries)
    with fitted_service(database, entries, auto_refit=False) as (server, url, folder):
        meter = Meter([server], bare, seconds)
        yield "First lists", None, meter.once([[list_request(user)] for user in traffic.users])
        warm(server, traffic.users)
        yield "Cached lists", CACHED_MUST, meter.rounds(traffic.lists)
        yield "Predictions", None, meter.rounds(traffic.predictions)
        yield "Filtered lists", LIST_MUST, meter.rounds(traffic.filtered_lists)
        yield f"Baskets of {BASKET}", LIST_MUST, meter.rounds(traffic.baskets)
        yield "Similar items", LIST_MUST, meter.rounds(traffic.similar_items)
        yield "Pages", PAGE_MUST, meter.rounds(traffic.pages)
        three_rows = meter.rounds(lambda: traffic.pages(rows=["personal", "similar", "trending"]))
        yield "Pages with three rows", THREE_ROWS_MUST, three_rows
        yield "Pages for new visitors", None, meter.rounds(traffic.first_pages)
        yield "A view and then a list", None, meter.rounds(traffic.views_then_lists)

        if database == "PostgreSQL":
            with serving(folder, "--no-worker", database_url=url) as second:
                warm(second, traffic.users)
                both = meter._replace(servers=[server, second])
                yield "Pages, two API processes", None, both.rounds(traffic.pages)

        yield "Pages during a refit and swap", None, meter.once(traffic.pages(), lambda: refit(server))

        warm(server, traffic.users)
        file = traffic.event_file()
        during_import = meter.once(
            traffic.pages(),
            lambda: server.http.post("/v1/import/events", content=file).raise_for_status(),
        )
        yield f"Pages during an import of {IMPORTED_EVENTS:,} events", None, during_import

        for length, count in USERS_BY_HISTORY.items():
            users = [f"history{length}-{number}" for number in range(count)]
            with Store.open(url) as store:
                store.events.import_batches(traffic.history(user, length) for user in users)
            warm(server, users)
            measured = meter.rounds(lambda users=users: traffic.pages(users))
            yield f"Pages, {length:,} events each", None, measured

        with Store.open(url) as store:
            store.items.write(
                [ItemUpdate(f"new{n}", f"Film {n}", (f"c{n % CATEGORIES}",)) for n in range(NEW_ITEMS)]
            )
        warm(server, traffic.users)
        yield f"Pages with {NEW_ITEMS} new items", None, meter.rounds(traffic.pages)


def measure(
    servers: Sequence[Process], visits: Sequence[Visit], until: float | Callable[[], object]
) -> Measured:
    def cpu_seconds() -> float:
        return sum(sum(server.popen.cpu_times()[:2]) for server in servers)

    before = cpu_seconds()
    load = wrk.run([server.url for server in servers], visits, until)
    return Measured(load, 1e6 * (cpu_seconds() - before) / max(load.visits, 1))


def format_row(database: str, name: str, must: float | None, pair: tuple[Measured, Measured]) -> list[object]:
    (load, cpu), (bare, bare_cpu) = pair
    rates = f"{load.rate:,.0f}", f"{bare.rate:,.0f}", f"{load.rate / bare.rate:.3f}", must or ""
    costs = f"{load.median:.1f}", f"{load.p99:.1f}", f"{cpu:,.0f}", f"{bare_cpu:,.0f}"
    return [database, name, *rates, *costs, load.failed]


def list_request(user: str, query: str = "") -> Request:
    return Request(f"/v1/users/{user}/recommendations{query}")


def warm(server: Server, users: Sequence[str]) -> None:
    """Ask for every user's list."""
    visits = [[list_request(user)] for user in users]
    while visits:
        done = wrk.run([server.url], visits, 0.5).visits  # it leaves a few unanswered as it stops
        visits = visits[max(done - wrk.CONNECTIONS, 0) :]


def refit(server: Server) -> None:
    """Return a little after the new model is served, so that the first lists from it are measured too."""
    require_success(server.fit())
    time.sleep(AFTER_SWAP_SECONDS)


def require_success(fit: dict[str, Any]) -> None:
    if fit["status"] != "succeeded":
        raise SystemExit(f"The fit did not succeed: {fit['error']}")


def large_catalogue() -> Entries:
    """Every item has a rating, so that all of them are in the model."""
    rows, cols, values = generated.generate(LARGE_RATINGS, LARGE_USERS, LARGE)
    unrated = np.setdiff1d(np.arange(LARGE), cols)
    extra = unrated % LARGE_USERS, unrated, np.resize(values, len(unrated))
    return Entries(*map(np.append, (rows, cols, values), extra))


@contextmanager
def bare_route() -> Iterator[Process]:
    port, root = free_port(), Path(__file__).parents[1]
    uvicorn = sys.executable, "-m", "uvicorn"
    with Process(
        root, "benchmarks.bare_route:app", "--port", port, "--no-access-log", command=uvicorn
    ) as bare:
        bare.wait_for(lambda: "Uvicorn running" in bare.output)
        bare.url = f"http://127.0.0.1:{port}"
        yield bare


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
def fitted_service(database: str, entries: Entries, **settings: object) -> Iterator[tuple[Server, str, Path]]:
    """Yield a server with a model of these ratings, its database's URL, and its folder.

    Each item has one category, and a price below 97.
    """
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        url = stack.enter_context(rated_database(database, entries, folder))
        with Store.open(url) as store:
            store.items.write(
                [
                    ItemUpdate(
                        f"i{item}", categories=(f"c{item % CATEGORIES}",), attributes={"price": item % 97}
                    )
                    for item in np.unique(entries.cols).tolist()
                ]
            )
        server = stack.enter_context(serving(folder, database_url=url, **settings))
        require_success(server.fit())
        yield server, url, folder


if __name__ == "__main__":
    main()
