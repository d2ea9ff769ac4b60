"""Choosing a rank or a penalty by the error on ratings that are held out."""

from collections.abc import Callable, Iterable

import numpy as np

from solver.options import Options
from solver.paper.factors import Factors
from solver.paper.problem import Problem
from solver.paper.progress import Progress

# The paper holds out a fifth. Where ratings barely outnumber parameters, the rest is then a different
# problem, with a different best rank.
HELD_OUT = 0.1
FEWEST_RATINGS = 50  # with fewer, those held out would say next to nothing
RANKS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 63)
# With many components of equal strength, the error rises with the rank before it falls. So only an error
# this many times the best, twice over, ends the search.
HOPELESS = 1.25


def split(problem: Problem) -> tuple[Problem, Problem]:
    """The ratings to fit and those to judge by."""
    order = np.random.default_rng(problem.seed).permutation(problem.count)
    held = round(HELD_OUT * problem.count)
    return problem.part(order[held:]), problem.part(order[:held])


def can_validate(problem: Problem) -> bool:
    return problem.count >= FEWEST_RATINGS


def choose_rank(
    problem: Problem,
    options: Options,
    fit: Callable[[Problem, int], Factors],
    progress: Progress,
    least: int = 1,
) -> int:
    """The rank that was asked for or is already chosen, or else the one at which `fit` validates best."""
    most = min(problem.shape)
    if options.start is not None:
        return min(max(options.start.rank, least), most)
    if options.rank is not None or not can_validate(problem):
        return min(options.rank or 1, most)

    training, held = split(problem)
    errors: dict[int, float] = {}

    def best_with(*ranks: int) -> int:
        for rank in ranks:
            errors[rank] = held.mean_squared_error(fit(training, rank))
        return min(rank for rank, error in errors.items() if not _clearly_less(min(errors.values()), error))

    for rank in progress.through(sorted({min(max(rank, least), most) for rank in RANKS})):
        best = best_with(rank)
        if sum(tried > best and error > HOPELESS * errors[best] for tried, error in errors.items()) >= 2:
            break
    # Bisect the gaps on both sides of the best rank until its neighbours have been tried.
    while True:
        below = max((tried for tried in errors if tried < best), default=best)
        above = min((tried for tried in errors if tried > best), default=best)
        if not (between := {(below + best) // 2, (best + above) // 2} - errors.keys()):
            return best
        best = best_with(*between)


def best_penalty(held: Problem, path: Iterable[tuple[float, Factors]]) -> float:
    """Follow fits from strong penalties to weak ones for as long as the error falls."""
    best, least_error, misses = np.nan, np.inf, 0
    for penalty, factors in path:
        error = held.mean_squared_error(factors)
        if _clearly_less(error, least_error):
            best, least_error, misses = penalty, error, 0
        elif (misses := misses + 1) == 2:
            break
    return best


def _clearly_less(error: float, other: float) -> bool:
    # Near ties go to the simpler model, as does everything that differs only by rounding.
    return error < 0.9999 * other - 1e-7
