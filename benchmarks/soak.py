"""A long run of pages, with clicks, orders, an experiment, refits and retention: `python -m benchmarks.soak`.

Sixteen callers ask for pages of three rows, each of which stores a view. Some go on to click an entry, and
some of those buy it. Most are the users of `ml-1m`, and the rest are visitors, who come and expire. Events
are kept for a minute, so the data is level after two.
If PostgreSQL's autovacuum is off, it does that job.
It exits with 1 unless every check holds. One that needs a longer run than was asked for is left out.
"""

import argparse
import asyncio
import json
import re
import sys
import threading
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import numpy as np
import psutil

from app.domain.values import DAY, SECOND, format_timestamp, now
from app.store import Store
from app.training.worker import RETENTION_SECONDS
from benchmarks.report import print_table
from benchmarks.serving import Traffic, fitted_service
from benchmarks.splits import Split, add_split_arguments
from benchmarks.wrk import CONNECTIONS, Request
from tests import databases
from tests.processes import Server, wait_for

KEPT_SECONDS = 60
LEVEL_SECONDS = KEPT_SECONDS + RETENTION_SECONDS  # by then the first events have been deleted
AUDIT_SECONDS = 2
VACUUM_SECONDS = 60  # autovacuum's default
SAVING_SECONDS = 15  # for the last rows to reach the results
VISITOR_SHARE, VISITOR_VISITS = 5, 4  # every fifth visit is by a visitor, who makes four
CLICK_SHARE, ORDER_SHARE = 7, 21  # one in so many visits has a click, and one in so many an order after it
KEPT_MODELS = 3
MAX_SNAPSHOTS = KEPT_MODELS + 2  # with yesterday's last, and a new one that comes before the pruning
# Of the peaks, from the run's second third to its last. The experiment keeps a row for each visitor.
MAX_MEMORY_GROWTH, MAX_DATABASE_GROWTH = 1.1, 1.2

ROWS = "personal", "similar", "trending"
EXPERIMENT = {
    "name": "soak",
    "scenario": ROWS[0],
    "variants": [{"name": "plain"}, {"name": "varied", "changes": {"diversity": 0.5}}],
}
EVENTS_SINCE = """
SELECT users.id, items.id, occurred_at, scenario, order_id FROM events
JOIN users ON users.key = user_key JOIN items ON items.key = item_key WHERE occurred_at >= ?
"""
CLICKS = """
SELECT (SELECT sum(amount) FROM scenario_totals WHERE figure = 'clicks'), count(scenario) FROM events
"""
DAY_TOTALS = """
SELECT (SELECT sum(amount) FROM day_totals WHERE item_key = 0 AND kind >= 0), count(*) FROM events
"""

Check = tuple[
    str, str, bool | None
]  # its name, what was found, and whether it holds; None if too short a run


class Visit(NamedTuple):
    number: int
    user: str
    item: str


class Stored(NamedTuple):
    """An event, as EVENTS_SINCE should find it."""

    user: str
    item: str
    time: int
    scenario: str | None = None  # of a click
    order_id: str | None = None


class Sample(NamedTuple):
    api_megabytes: float
    worker_megabytes: float  # with the process that fits
    database_megabytes: float
    snapshots: int
    oldest_event_seconds: float


@dataclass
class Record:
    """What the callers and the audits have seen."""

    pages_left: int
    statuses: Counter[int] = field(default_factory=Counter)
    milliseconds: list[float] = field(default_factory=list)  # of each page
    versions: set[int] = field(default_factory=set)
    users: set[str] = field(default_factory=set)
    filled_rows: int = 0
    stale_pages: int = 0
    unchecked: list[Stored] = field(default_factory=list)  # acknowledged events
    checked: Counter[str] = field(default_factory=Counter)
    lost: int = 0
    samples: list[Sample] = field(default_factory=list)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_split_arguments(parser)
    parser.add_argument("--pages", type=int, default=300_000)
    parser.add_argument(
        "--seconds", type=float, default=4 * LEVEL_SECONDS, help="spread the pages over at least so long"
    )
    parser.add_argument("--database", choices=["SQLite", "PostgreSQL"], default="SQLite")
    arguments = parser.parse_args()
    entries = Split.read(arguments.folder / (arguments.only or ["ml-1m"])[0]).train
    settings = {"event_days": KEPT_SECONDS * SECOND / DAY, "refit_interval": 30, "keep_models": KEPT_MODELS}

    with (
        fitted_service(arguments.database, entries, **settings) as (server, url, folder),
        Store.open(url) as store,
        vacuuming(store, url),
    ):
        server.http.post("/v1/experiments", json=EXPERIMENT).raise_for_status()
        started, record = time.monotonic(), Record(arguments.pages)
        pause = arguments.seconds / arguments.pages
        asyncio.run(soak(server, store, folder, visits(Traffic(entries)), record, pause))
        seconds = time.monotonic() - started
        checks = [*judge_answers(server, record), *judge_results(server, store, record)]
        checks += judge_level(record, seconds)

    median, p99 = np.percentile(record.milliseconds, [50, 99])
    print(
        f"{len(record.milliseconds):,} pages on {arguments.database} in {seconds:,.0f} s:"
        f" {len(record.milliseconds) / seconds:,.0f} a second. A page took {median:.1f} ms"
        f" at the median and {p99:.1f} ms at the 99th percentile.\n"
    )
    outcomes = {True: "yes", False: "NO", None: "too short a run"}
    print_table(
        ("Check", "Found", "Holds"), ((name, found, outcomes[holds]) for name, found, holds in checks)
    )
    sys.exit(any(holds is False for *_, holds in checks))


@contextmanager
def vacuuming(store: Store, url: str) -> Iterator[None]:
    """Stand in for autovacuum if it is off, as on many test servers. Without it a database only grows."""

    def run() -> None:
        while not is_over.wait(VACUUM_SECONDS):
            databases.execute(url, "VACUUM (ANALYZE, TRUNCATE false)")

    is_over = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        if not store.database.is_local and store.database.fetch("SHOW autovacuum") == [("off",)]:
            print(f"Autovacuum is off, so this vacuums its database every {VACUUM_SECONDS} s.")
            pool.submit(run)
        try:
            yield
        finally:
            is_over.set()


def visits(traffic: Traffic) -> Iterator[Visit]:
    """Yield visits without end."""
    numbers = count()
    while True:
        for user, item, number in zip(traffic.draw_users(), traffic.draw_items(), numbers, strict=False):
            visitor = f"visitor{number // (VISITOR_SHARE * VISITOR_VISITS)}"
            yield Visit(number, user if number % VISITOR_SHARE else visitor, item)


async def soak(
    server: Server, store: Store, folder: Path, visits: Iterator[Visit], record: Record, pause: float
) -> None:
    """Ask for the record's pages, about one in each `pause`, and audit the service meanwhile."""
    address = urlsplit(server.url)
    streams = [await asyncio.open_connection(address.hostname, address.port) for _ in range(CONNECTIONS)]
    callers = asyncio.gather(*(Caller(*each, record, pause * CONNECTIONS).run(visits) for each in streams))
    is_over = False
    while not is_over:
        is_over = bool((await asyncio.wait([callers], timeout=AUDIT_SECONDS))[0])
        acknowledged, record.unchecked = record.unchecked, []
        record.lost += await asyncio.to_thread(count_missing, store, acknowledged)
        record.checked.update(
            "clicks" if each.scenario else "orders" if each.order_id else "views" for each in acknowledged
        )
        record.samples.append(await asyncio.to_thread(take_sample, server, store, folder))
    await callers


@dataclass
class Caller:
    """Makes visits on one connection. An HTTP library would take more CPU than the server does."""

    reader: asyncio.StreamReader
    writer: asyncio.StreamWriter
    record: Record
    pause: float  # seconds from the start of one page to that of the next, at least

    async def run(self, visits: Iterator[Visit]) -> None:
        while self.record.pages_left:
            number, user, item = next(visits)
            rows = await self._page(user, item)
            if not (rows and number % CLICK_SHARE == 0 and self.record.pages_left):
                continue
            row = rows[number % len(rows)]
            clicked = row["items"][number % len(row["items"])]["item_id"]
            for later in await self._page(user, clicked, row):
                offered = {each["item_id"] for each in later["items"]}
                self.record.stale_pages += later["scenario"] == "personal" and item in offered
            if number % ORDER_SHARE == 0:
                order = Stored(user, clicked, now(), order_id=f"order{number}")
                await self._send("/v1/events", _sent(order, user_id=user, type="purchase"), order)
        self.writer.close()

    async def _page(self, user: str, item: str, source: dict[str, Any] | None = None) -> list[Any]:
        """View an item, perhaps by a click in the row `source`. Returns the rows that have entries."""
        record, started = self.record, time.perf_counter()
        record.pages_left -= 1
        view = Stored(user, item, now(), source["scenario"] if source else None)
        event = _sent(view, type="view", list_id=source["list_id"] if source else None)
        body = {"user_id": user, "item_id": item, "events": [event], "rows": ROWS}
        page = await self._send("/v1/page", body, view)
        record.milliseconds.append(1000 * (seconds := time.perf_counter() - started))
        rows = [row for row in page["rows"] if row["items"]] if page else []
        if page:
            record.versions.add(page["model_version"])
            record.users.add(user)
            record.filled_rows += len(rows)
        await asyncio.sleep(self.pause - seconds)
        return rows

    async def _send(self, path: str, body: object, event: Stored) -> Any:
        self.writer.write(Request(path, body).encode())
        head = await self.reader.readuntil(b"\r\n\r\n")
        answer = await self.reader.readexactly(int(re.findall(rb"content-length: (\d+)", head)[0]))
        self.record.statuses[status := int(head.split(maxsplit=2)[1])] += 1
        if status != 200:
            return None
        self.record.unchecked.append(event)
        return json.loads(answer)


def _sent(event: Stored, **more: object) -> dict[str, object]:
    return {
        "item_id": event.item,
        "timestamp": format_timestamp(event.time),
        "order_id": event.order_id,
        **more,
    }


def count_missing(store: Store, events: list[Stored]) -> int:
    since = min((each.time for each in events), default=now())
    return len(set(events).difference(store.database.fetch(EVENTS_SINCE, since)))


def take_sample(server: Server, store: Store, folder: Path) -> Sample:
    worker = 0
    for process in server.descendants():
        with suppress(psutil.NoSuchProcess):
            worker += process.memory_info().rss
    if (file := folder / "spectrec.db").exists():
        size = sum(Path(f"{file}{end}").stat().st_size for end in ("", "-wal"))
    else:
        size = store.database.fetch("SELECT pg_database_size(current_database())")[0][0]
    oldest = store.database.fetch("SELECT min(occurred_at) FROM events")[0][0] or now()
    api = server.popen.memory_info().rss
    return Sample(api / 1e6, worker / 1e6, size / 1e6, len(store.snapshots.all()), (now() - oldest) / SECOND)


def judge_answers(server: Server, record: Record) -> Iterator[Check]:
    statuses = ", ".join(f"{times:,} × {status}" for status, times in sorted(record.statuses.items()))
    yield "Every answer is 200", statuses, set(record.statuses) == {200}
    empty = len(ROWS) * len(record.milliseconds) - record.filled_rows
    yield "Every row has entries", f"{empty:,} had none", not empty
    yield "No process is lost", f"{(lost := len(server.events('process lost')))} lost", not lost
    checked = ", ".join(f"{times:,} {kind}" for kind, times in record.checked.most_common())
    yield "Nothing acknowledged is lost", f"{record.lost:,} of {checked}", not record.lost
    yield "No page offers what was just viewed", f"{record.stale_pages:,} did", not record.stale_pages


def judge_results(server: Server, store: Store, record: Record) -> Iterator[Check]:
    """Rows and members stay in the results, while clicks and orders expire with their events."""

    def total(figure: str) -> int:
        return sum(each[figure] for each in server.get("/v1/results")["scenarios"])

    with suppress(TimeoutError):
        wait_for(lambda: total("lists") >= record.filled_rows, SAVING_SECONDS)
    rows, orders = total("lists"), total("orders")
    yield "Every row is counted once", f"{rows:,} of {record.filled_rows:,}", rows == record.filled_rows
    ((counted, kept),) = store.database.fetch(CLICKS)
    yield "Every kept click is counted once", f"{counted or 0:,} of {kept:,}", counted == kept
    ((counted, kept),) = store.database.fetch(DAY_TOTALS)
    yield "Every kept event is in its day's total", f"{counted or 0:,} of {kept:,}", counted == kept
    yield "Orders are credited", f"{orders:,} that are still kept", orders > 0
    members = sum(each["users"] for each in server.get(f"/v1/experiments/{EXPERIMENT['name']}")["variants"])
    yield (
        "Every user is in the experiment",
        f"{members:,} of {len(record.users):,}",
        members == len(record.users),
    )


def judge_level(record: Record, seconds: float) -> Iterator[Check]:
    def once_level(holds: bool) -> bool | None:
        return bool(holds) if seconds >= 3 * LEVEL_SECONDS else None

    api, worker, database, snapshots, ages = np.array(record.samples).T
    served = len(record.versions)
    yield "Refits go on", f"{served} models served", once_level(served >= KEPT_MODELS)
    yield "Snapshots are pruned", f"at most {snapshots.max():.0f}", bool(snapshots.max() <= MAX_SNAPSHOTS)
    yield "Old events go", f"at most {ages.max():.0f} s old", once_level(ages.max() < 2 * LEVEL_SECONDS)
    for name, megabytes, growth in (
        ("API's memory", api, MAX_MEMORY_GROWTH),
        ("worker's memory", worker, MAX_MEMORY_GROWTH),
        ("database's size", database, MAX_DATABASE_GROWTH),
    ):
        peaks = [third.max(initial=0) for third in np.array_split(megabytes, 3)]
        found = "peaks of " + ", ".join(f"{peak:,.0f}" for peak in peaks) + " MB in its thirds"
        yield f"The {name} is level", found, once_level(peaks[2] <= growth * peaks[1])


if __name__ == "__main__":
    main()
