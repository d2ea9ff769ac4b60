import argparse
import math
import os
import sys
from contextlib import nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import everything
from benchmarks.everything.shop import SMALLEST, write_files
from benchmarks.everything.timing import Work, time_everything
from benchmarks.report import print_table
from tests.databases import VARIABLE, postgres_database
from tests.processes import run

GROWTH, LIMIT, GROWING_LIMIT = 10, 2, 12
HEADER = "Ratio", "Limit", "Database", "Through", "Work", "Small, ms", "Large, ms"


def quickest(database: str, events: int, rounds: int) -> dict[Work, float]:
    print(f"{database}, {events:,} events", file=sys.stderr)
    with TemporaryDirectory() as folder:
        write_files(Path(folder), events)
        sqlite, found = nullcontext(f"sqlite:///{folder}/spectrec.db"), dict[Work, float]()
        with sqlite if database == "SQLite" else postgres_database(os.environ[VARIABLE]) as url:
            for work, seconds in time_everything(Path(folder), url, rounds):
                found[work] = min(seconds, found.get(work, math.inf))
    return found


def main() -> None:
    databases = ["SQLite", "PostgreSQL"] if os.environ.get(VARIABLE) else ["SQLite"]
    parser = argparse.ArgumentParser(description=everything.__doc__)
    parser.add_argument("--events", type=int, default=5 * SMALLEST, help="in the small shop")
    parser.add_argument("--rounds", type=int, default=3, choices=range(1, 11), help="the quickest counts")
    parser.add_argument("--only", nargs="+", choices=databases, default=databases)
    arguments, rows = parser.parse_args(), []
    if arguments.events < SMALLEST:
        parser.error(f"--events must be at least {SMALLEST}")
    run(Path.cwd(), "compile").check_returncode()
    for database in arguments.only:
        small, large = (quickest(database, n * arguments.events, arguments.rounds) for n in (1, GROWTH))
        for work in small:
            ratio, limit = large[work] / small[work], GROWING_LIMIT if work.grows else LIMIT
            times = (f"{1000 * each[work]:,.1f}" for each in (small, large))
            rows.append(
                (ratio / limit, [f"{ratio:.1f}", limit, database, work.way, f"`{work.name}`", *times])
            )
    print_table(HEADER, (row for _, row in sorted(rows, key=lambda each: -each[0])))
    print(f"{sum(share > 1 for share, _ in rows)} of {len(rows)} are over their limit.")


if __name__ == "__main__":
    main()
