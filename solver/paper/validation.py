"""Choosing a rank or a penalty by the error on ratings that are held out."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from solver.options import Options
from solver.paper.problem import Factors, Problem

T = TypeVar("T")

# The paper holds out a fifth. Where ratings barely outnumber parameters, the rest is then a different
# problem, with a different best rank.
HOLDOUT_SHARE = 0.1
MIN_RATINGS = 50  # with fewer, those held out would say next to nothing
RANKS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 63)
# With many components of equal strength, the error rises with the rank before it falls. So the search ends
# only when two higher ranks have this many times the best error.
STOP_RATIO = 1.25


def with_progress(steps: Sequence[T], options: Options, start: float, end: float) -> Iterator[T]:
    """Yield the steps, while the fit's reported progress moves from `start` to `end`."""
    for done, step in enumerate(steps):
        options.progress(start + done / len(steps) * (end - start))
        yield step


def split(problem: Problem) -> tuple[Problem, Problem]:
    """Split the ratings at random into a training part and a holdout."""
    order = np.random.default_rng(problem.seed).permutation(problem.count)
    size = round(HOLDOUT_SHARE * problem.count)
    return problem.subset(order[size:]), problem.subset(order[:size])


def can_validate(problem: Problem) -> bool:
    return problem.count >= MIN_RATINGS


def choose_rank(
    problem: Problem,
    options: Options,
    fit: Callable[[Problem, int], Factors],
    progress_end: float,
    min_rank: int = 1,
) -> int:
    """Return the rank that the options fix, or else the one at which `fit` has the least holdout error."""
    max_rank = min(problem.shape)
    if options.start is not None:
        return min(max(options.start.rank, min_rank), max_rank)
    if options.rank is not None or not can_validate(problem):
        return min(options.rank or 1, max_rank)

    training, holdout = split(problem)
    errors: dict[int, float] = {}

    def best_with(*ranks: int) -> int:
        for rank in ranks:
            errors[rank] = holdout.mean_squared_error(fit(training, rank))
        return min(rank for rank, error in errors.items() if not _clearly_less(min(errors.values()), error))

    ranks = sorted({min(max(rank, min_rank), max_rank) for rank in RANKS})
    for rank in with_progress(ranks, options, 0, progress_end):
        best = best_with(rank)
        if sum(tried > best and error > STOP_RATIO * errors[best] for tried, error in errors.items()) >= 2:
            break
    # Bisect the gaps on both sides of the best rank until its neighbours have been tried.
    while True:
        below = max((tried for tried in errors if tried < best), default=best)
        above = min((tried for tried in errors if tried > best), default=best)
        if not (between := {(below + best) // 2, (best + above) // 2} - errors.keys()):
            return best
        best = best_with(*between)


def best_penalty(holdout: Problem, path: Iterable[tuple[float, Factors]]) -> float:
    """Return the penalty with the least holdout error, following the path until it fails to improve twice."""
    best, least_error, misses = np.nan, np.inf, 0
    for penalty, factors in path:
        error = holdout.mean_squared_error(factors)
        if _clearly_less(error, least_error):
            best, least_error, misses = penalty, error, 0
        elif (misses := misses + 1) == 2:
            break
    return best


def _clearly_less(error: float, other: float) -> bool:
    # Near ties go to the simpler model, as does everything that differs only by rounding.
    return error < 0.9999 * other - 1e-7
