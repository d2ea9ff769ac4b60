"""The time of `solver.fit` as ratings grow: python -m benchmarks.scale."""

from collections.abc import Iterator
from functools import partial

import solver
from benchmarks.generated import generate
from benchmarks.report import print_table, timed

SIZES = (1_000_000, 6_000, 3_700), (10_000_000, 60_000, 37_000), (2_000_000, 200_000, 100_000)


def measure() -> Iterator[list[str]]:
    first = None
    for count, users, items in SIZES:
        seconds = timed(partial(solver.fit, *generate(count, users, items), shape=(users, items)), 3)[1]
        first = first or seconds
        yield [f"{count:,}", f"{users:,} × {items:,}", f"{seconds:.2f}", f"{seconds / first:.1f}"]


if __name__ == "__main__":
    solver.warm_up()
    print_table(["Ratings", "Users × items", "`solver.fit`, s", "÷ first"], measure())
