"""Importing ratings from CSV, against the bare driver putting the same rows in the same table.

The driver is handed its rows ready, as keys and numbers in memory, with their users and items already
stored. PostgreSQL is measured if SPECTREC_TEST_POSTGRES_URL names a server.
"""

import argparse
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from app.data.transfer import import_file
from app.files import RATINGS, ReadOptions
from app.store import Store
from app.store.item_keys import item_keys
from app.store.row_locks import Locked
from app.store.user_writes import user_keys
from app.store.writes import write_transaction
from benchmarks.generated import CHUNK, generate
from benchmarks.memory import peak_megabytes
from benchmarks.report import print_table, timed
from solver.arrays import Floats, Indices
from tests import databases, processes

Entries = tuple[Indices, Indices, Floats]

FIRST_SECOND = 1_600_000_000


def generated(count: int) -> Entries:
    return generate(count, users=count // 150, items=max(count // 250, 1000))


def write_csv(path: Path, entries: Entries) -> Path:
    with path.open("w") as file:
        file.write("user_id,item_id,rating,timestamp\n")
        for start in range(0, len(entries[0]), CHUNK):
            part = zip(*(column[start : start + CHUNK].tolist() for column in entries), strict=True)
            file.writelines(
                f"u{u},i{i},{value},{FIRST_SECOND + n}\n" for n, (u, i, value) in enumerate(part, start)
            )
    return path


@contextmanager
def empty_store(kind: str) -> Iterator[tuple[Store, str]]:
    with ExitStack() as stack:
        if kind == "SQLite":
            url = f"sqlite:///{stack.enter_context(tempfile.TemporaryDirectory())}/spectrec.db"
        else:
            url = stack.enter_context(databases.postgres_database(databases.server_url()))
        store = stack.enter_context(Store.open(url))
        store.migrate()
        yield store, url


def driver_seconds(kind: str, entries: Entries) -> float:
    """`executemany` on SQLite and `COPY` on PostgreSQL, with the store's settings and one commit."""
    rows, cols, values = entries
    with empty_store(kind) as (store, _):
        with write_transaction(store.database) as transaction:
            stored = Locked({}, {}, {})
            users = user_keys(transaction, [f"u{row}" for row in range(rows.max() + 1)], stored)[0][rows]
            items = item_keys(transaction, [f"i{col}" for col in range(cols.max() + 1)], stored)[0][cols]
        times = (FIRST_SECOND + np.arange(len(values))) * 1_000_000
        ready = list(zip(users.tolist(), items.tolist(), values.tolist(), times.tolist(), strict=True))

        def insert() -> None:
            with store.database.begin_write() as connection:
                cursor = connection.connection.cursor()
                if kind == "SQLite":
                    cursor.executemany("INSERT INTO ratings VALUES (?, ?, ?, ?)", ready)
                else:
                    with cursor.copy("COPY ratings FROM STDIN") as copy:
                        for row in ready:
                            copy.write_row(row)

        return timed(insert)[1]


def speeds(kinds: list[str], count: int, folder: Path) -> Iterator[list[str]]:
    rows, cols, values = shuffled = generated(count)
    order = np.lexsort((cols, rows))
    for name, entries in ("by user", (rows[order], cols[order], values[order])), ("shuffled", shuffled):
        path = write_csv(folder / "ratings.csv", entries)
        for kind in kinds:
            own, bare = import_seconds(kind, path, count), driver_seconds(kind, entries)
            yield [kind, f"{count:,}", name, f"{own:.1f} s", f"{bare:.1f} s", f"{own / bare:.2f}"]


def import_seconds(kind: str, path: Path, count: int) -> float:
    with empty_store(kind) as (store, _):
        seconds = timed(lambda: import_file(store, RATINGS, path, ReadOptions()))[1]
        assert store.stats().ratings == count
    return seconds


def memory(kinds: list[str], count: int, folder: Path) -> Iterator[list[str]]:
    path = write_csv(folder / "ratings.csv", generated(count))
    for kind in kinds:
        with empty_store(kind) as (store, url):
            figures = [
                *peak_and_time(url, "import", path),
                *peak_and_time(url, "export", folder / f"{kind}.csv"),
            ]
            assert store.stats().ratings == count
        yield [kind, f"{count:,}", *figures]


def peak_and_time(url: str, command: str, path: Path) -> tuple[str, str]:
    environment = processes.environment(database_url=url)
    peak, seconds = timed(lambda: peak_megabytes([*processes.COMMAND, command, str(path)], environment))
    return f"{peak:.0f} MB", f"{seconds:.0f} s"


def main() -> None:
    kinds = ["SQLite", "PostgreSQL"] if os.environ.get(databases.VARIABLE) else ["SQLite"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--memory", action="store_true", help="measure the commands' peak memory instead")
    parser.add_argument("--ratings", type=int, help="a million by default, and ten million with --memory")
    parser.add_argument("--only", nargs="+", choices=kinds, default=kinds)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if arguments.memory:
            header = "Database", "Ratings", "Import's peak", "Its time", "Export's peak", "Its time"
            print_table(header, memory(arguments.only, arguments.ratings or 10_000_000, Path(folder)))
        else:
            header = "Database", "Ratings", "Order of the file", "Import", "Bare driver", "Ratio"
            print_table(header, speeds(arguments.only, arguments.ratings or 1_000_000, Path(folder)))


if __name__ == "__main__":
    main()
