"""A long run of page views, with automatic refits and retention on: `python -m benchmarks.soak`.

Sixteen callers each write an event and then ask for that user's list. Most are the users of `ml-1m`, and the
rest are visitors, who come and expire. Events are kept for a minute, so the data is level after two.
It exits with 1 unless every check holds. One that needs a longer run than was asked for is left out.
"""

import argparse
import asyncio
import json
import re
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count, islice
from typing import NamedTuple
from urllib.parse import urlsplit

import numpy as np
import psutil

from app.domain.values import DAY, SECOND, format_timestamp, now
from app.store import Store
from app.training.worker import RETENTION_SECONDS
from benchmarks.report import print_table
from benchmarks.serving import Traffic, fitted_service, list_request
from benchmarks.splits import Split, add_split_arguments
from benchmarks.wrk import CONNECTIONS, Request
from tests.processes import Server

KEPT_SECONDS = 60
LEVEL_SECONDS = KEPT_SECONDS + RETENTION_SECONDS  # by then the first events have been deleted
AUDIT_SECONDS = 2
VISITOR_SHARE, VISITOR_VIEWS = 5, 4  # every fifth page view is by a visitor, who makes four
KEPT_MODELS = 3
MAX_SNAPSHOTS = KEPT_MODELS + 2  # with yesterday's last, and a new one that comes before the pruning
MAX_GROWTH = 1.1  # of the peak memory, from the run's second third to its last

EVENTS_SINCE = """
SELECT users.id, items.id, occurred_at FROM events
JOIN users ON users.key = user_key JOIN items ON items.key = item_key WHERE occurred_at >= ?
"""


class Sample(NamedTuple):
    api_megabytes: float
    worker_megabytes: float  # with the process that fits
    snapshots: int
    oldest_event_seconds: float


@dataclass
class Record:
    """What the callers and the audits have seen."""

    statuses: Counter[int] = field(default_factory=Counter)
    milliseconds: list[float] = field(default_factory=list)  # of each whole page view
    versions: set[int] = field(default_factory=set)
    stale_lists: int = 0
    unchecked: list[tuple[str, str, int]] = field(default_factory=list)  # acknowledged events
    checked: int = 0
    lost: int = 0
    samples: list[Sample] = field(default_factory=list)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_split_arguments(parser)
    parser.add_argument("--views", type=int, default=1_000_000, help="how many page views")
    parser.add_argument("--database", choices=["SQLite", "PostgreSQL"], default="SQLite")
    arguments = parser.parse_args()
    entries = Split.read(arguments.folder / (arguments.only or ["ml-1m"])[0]).train
    settings = {"event_days": KEPT_SECONDS * SECOND / DAY, "refit_interval": 30, "keep_models": KEPT_MODELS}

    with (
        fitted_service(arguments.database, entries, **settings) as (server, url, _),
        Store.open(url) as store,
    ):
        started, views = time.monotonic(), islice(page_views(Traffic(entries)), arguments.views)
        record = asyncio.run(soak(server, store, views))
        seconds = time.monotonic() - started
        checks = list(judge(record, seconds, lost_processes=len(server.events("process lost"))))

    median, p99 = np.percentile(record.milliseconds, [50, 99])
    print(
        f"{len(record.milliseconds):,} page views on {arguments.database} in {seconds:,.0f} s:"
        f" {len(record.milliseconds) / seconds:,.0f} a second. Both requests together took {median:.1f} ms"
        f" at the median and {p99:.1f} ms at the 99th percentile.\n"
    )
    outcomes = {True: "yes", False: "NO", None: "too short a run"}
    print_table(
        ("Check", "Found", "Holds"), ((name, found, outcomes[holds]) for name, found, holds in checks)
    )
    sys.exit(any(holds is False for *_, holds in checks))


def page_views(traffic: Traffic) -> Iterator[tuple[str, str]]:
    """Yield users and items without end."""
    numbers = count()
    while True:
        for user, item, number in zip(traffic.draw_users(), traffic.draw_items(), numbers, strict=False):
            visitor = f"visitor{number // (VISITOR_SHARE * VISITOR_VIEWS)}"
            yield user if number % VISITOR_SHARE else visitor, item


async def soak(server: Server, store: Store, views: Iterator[tuple[str, str]]) -> Record:
    record = Record()
    callers = asyncio.gather(*(call(server.url, views, record) for _ in range(CONNECTIONS)))
    is_over = False
    while not is_over:
        is_over = bool((await asyncio.wait([callers], timeout=AUDIT_SECONDS))[0])
        acknowledged, record.unchecked = record.unchecked, []
        record.lost += await asyncio.to_thread(count_missing, store, acknowledged)
        record.checked += len(acknowledged)
        record.samples.append(await asyncio.to_thread(take_sample, server, store))
    await callers
    return record


async def call(url: str, views: Iterator[tuple[str, str]], record: Record) -> None:
    """Make page views on one connection. An HTTP library would take more CPU than the server does."""
    address = urlsplit(url)
    reader, writer = await asyncio.open_connection(address.hostname, address.port)

    async def send(request: Request) -> bytes | None:
        writer.write(request.encode())
        head = await reader.readuntil(b"\r\n\r\n")
        body = await reader.readexactly(int(re.findall(rb"content-length: (\d+)", head)[0]))
        record.statuses[status := int(head.split(maxsplit=2)[1])] += 1
        return body if status == 200 else None

    for user, item in views:
        started, moment = time.perf_counter(), now()
        event = {"user_id": user, "item_id": item, "type": "view", "timestamp": format_timestamp(moment)}
        if is_stored := await send(Request("/v1/events", event)):
            record.unchecked.append((user, item, moment))
        if body := await send(list_request(user)):
            found = json.loads(body)
            record.versions.add(found["model_version"])
            record.stale_lists += bool(is_stored) and any(each["item_id"] == item for each in found["items"])
        record.milliseconds.append(1000 * (time.perf_counter() - started))
    writer.close()


def count_missing(store: Store, events: list[tuple[str, str, int]]) -> int:
    since = min((time for *_, time in events), default=now())
    return len(set(events).difference(store.database.fetch(EVENTS_SINCE, since)))


def take_sample(server: Server, store: Store) -> Sample:
    worker = 0
    for process in server.descendants():
        with suppress(psutil.NoSuchProcess):
            worker += process.memory_info().rss
    oldest = store.database.fetch("SELECT min(occurred_at) FROM events")[0][0] or now()
    api = server.popen.memory_info().rss
    return Sample(api / 1e6, worker / 1e6, len(store.snapshots.all()), (now() - oldest) / SECOND)


def judge(record: Record, seconds: float, lost_processes: int) -> Iterator[tuple[str, str, bool | None]]:
    """Yield each check, what was found, and whether it holds, or None if the run was too short to tell."""

    def once_level(holds: bool) -> bool | None:
        return bool(holds) if seconds >= 3 * LEVEL_SECONDS else None

    statuses = ", ".join(f"{times:,} × {status}" for status, times in sorted(record.statuses.items()))
    yield "Every answer is 200", statuses, set(record.statuses) == {200}
    yield "No process is lost", f"{lost_processes} lost", not lost_processes
    yield "No acknowledged event is lost", f"{record.lost:,} of {record.checked:,}", not record.lost
    yield "No list offers what was just viewed", f"{record.stale_lists:,} did", not record.stale_lists

    api, worker, snapshots, ages = np.array(record.samples).T
    served = len(record.versions)
    yield "Refits go on", f"{served} models served", once_level(served >= KEPT_MODELS)
    yield "Snapshots are pruned", f"at most {snapshots.max():.0f}", bool(snapshots.max() <= MAX_SNAPSHOTS)
    yield "Old events go", f"at most {ages.max():.0f} s old", once_level(ages.max() < 2 * LEVEL_SECONDS)
    for name, megabytes in ("API's", api), ("worker's", worker):
        peaks = [third.max(initial=0) for third in np.array_split(megabytes, 3)]
        found = "peaks of " + ", ".join(f"{peak:,.0f}" for peak in peaks) + " MB in its thirds"
        yield f"The {name} memory is level", found, once_level(peaks[2] <= MAX_GROWTH * peaks[1])


if __name__ == "__main__":
    main()
