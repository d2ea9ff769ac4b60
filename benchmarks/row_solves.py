"""The row solves' arithmetic rate beside a dense matrix multiply: python -m benchmarks.row_solves."""

import re
from functools import partial

import numba
import numpy as np

from benchmarks.generated import generate
from benchmarks.report import print_table, timed
from solver import Ratings
from solver.kernels.solves import solve_rows, solve_side
from solver.kernels.vectors import as_table
from solver.ratings import standardised

SHAPE, COUNT = (6_000, 3_700), 1_000_000
SIDE = 2048


def operations(width: int, steps: int) -> int:
    """Per rating and component: 7 to set the system up, and 4 for each step. Work per row is left out."""
    return COUNT * width * (7 + 4 * steps)


def fused_multiplies() -> str:
    """What the compiler made of the kernel. Cached code cannot be inspected, so it is compiled again."""
    fresh = numba.jit(**solve_rows.targetoptions)(solve_rows.py_func)
    fresh.compile(signature := solve_rows.signatures[0])
    found = re.findall(r"vfn?m(?:add|sub)\d+([ps])s\s.*?([xyz])mm", fresh.inspect_asm(signature))
    packed = [register for kind, register in found if kind == "p"]
    registers = ", ".join(f"{each}mm" for each in sorted(set(packed)))
    return f"{len(packed)} of the kernel's {len(found)} x86 fused multiply-adds are packed ({registers})."


def main() -> None:
    random = np.random.default_rng(0)
    ratings = standardised(Ratings.from_entries(*generate(COUNT, *SHAPE), SHAPE), 3.5, 1)
    rates = {}
    for width, steps in (32, 1), (64, 1), (96, 5):
        other = as_table(random.normal(0, 0.2, (SHAPE[1], width)))
        arguments = other, as_table(other**2), as_table(np.zeros((SHAPE[0], width))), np.full(width, 10)
        seconds = timed(partial(solve_side, ratings.by_row, *arguments, steps=steps), 30)[1]
        rates[width, steps] = seconds, operations(width, steps) / seconds
    square = random.random((SIDE, SIDE), np.float32)
    peak = 2 * SIDE**3 / timed(lambda: square @ square, 10)[1]
    print_table(
        ["Width", "Steps", "ms per million ratings", "GFLOP/s", f"Share of sgemm's {peak / 1e9:.0f} GFLOP/s"],
        (
            [*case, f"{1e3 * s:.1f}", f"{rate / 1e9:.0f}", f"{rate / peak:.0%}"]
            for case, (s, rate) in rates.items()
        ),
    )
    print(fused_multiplies())


if __name__ == "__main__":
    main()
