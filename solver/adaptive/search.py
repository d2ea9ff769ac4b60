"""The whole fit: grow until the residuals look like noise, and keep the candidate that looks most so."""

from dataclasses import dataclass, replace

import numpy as np

from solver.adaptive.finishing import finished, resumed
from solver.adaptive.growth import grown, pruned, started, widest
from solver.adaptive.neighbours import neighbour_ridge
from solver.adaptive.pattern import Pattern, describe_rows
from solver.adaptive.side import Side
from solver.adaptive.spectrum import Spectrum, compare_with_noise, residual_directions
from solver.adaptive.sweeps import State, settle
from solver.biases import solve_biases, units
from solver.kernels.products import standardised
from solver.model import Model
from solver.options import Options
from solver.ratings import Ratings

FIRST_SWEEPS, GROWTH_SWEEPS, PATH_SWEEPS, WARM_SWEEPS = 8, 6, 3, 3
MOST_ROUNDS = 12
PROGRESS = 0.9  # a candidate must bring the mismatch below this share to be kept
MATCHED = 5e-5  # two draws of pure noise differ by about this much
SHRINKAGE_PATH = (0.7, 0.5)


@dataclass(frozen=True)
class Recipe:
    """The parts of the method, so that a benchmark can measure what each contributes."""

    pattern_prior: bool = True
    growing_rank: bool = True
    shrinkage_path: bool = True
    neighbours: bool = True
    criterion: bool = True  # without it, every candidate is kept


def fit_adaptive(ratings: Ratings, options: Options, recipe: Recipe = Recipe()) -> Model:
    start, seed = options.start, options.seed
    offset, scale = (start.offset, start.scale) if start else units(ratings, centred=options.with_biases)
    ratings = standardised(ratings, offset, scale)
    patterns = [describe_rows(each, seed, recipe.pattern_prior) for each in (ratings, ratings.transposed())]
    options.progress(0.15)
    if start:
        state, ridge = resumed(start, patterns, options.with_biases)
        state = pruned(settle(ratings, state, WARM_SWEEPS))
    else:
        state = pruned(_search(ratings, patterns, options, recipe))
        ridge = neighbour_ridge(ratings, state, seed) if recipe.neighbours and options.rank is None else None
    options.progress(0.9)
    return finished(ratings, state, ridge, (offset, scale), seed)


def _search(ratings: Ratings, patterns: list[Pattern], options: Options, recipe: Recipe) -> State:
    def judge(state: State) -> Spectrum:
        return compare_with_noise(ratings, state.rows.mean, state.cols.mean, options.seed)

    def better(verdict: Spectrum, than: Spectrum) -> bool:
        return verdict.mismatch < PROGRESS * than.mismatch or not recipe.criterion

    most = int(min(options.rank or np.inf, widest(ratings.shape) - 1, *ratings.shape))
    state = _of_biases(ratings, patterns, options.with_biases)
    state = started(
        state, *residual_directions(ratings, state.rows.mean, state.cols.mean, options.seed), most
    )
    state = settle(ratings, state, FIRST_SWEEPS)
    spectrum = judge(state)

    for done in range(MOST_ROUNDS if recipe.growing_rank else 0):
        options.progress(0.75 - 0.3 / (done + 1))
        if not (candidate := grown(state, spectrum, most)):
            break
        candidate = settle(ratings, candidate, GROWTH_SWEEPS)
        verdict = judge(candidate)
        if not better(verdict, spectrum):
            break
        state, spectrum = candidate, verdict

    options.progress(0.75)
    for shrinkage in SHRINKAGE_PATH if recipe.shrinkage_path else ():
        if spectrum.mismatch < MATCHED and recipe.criterion:
            break
        candidate = settle(ratings, replace(state, shrinkage=shrinkage), PATH_SWEEPS)
        verdict = judge(candidate)
        if not better(verdict, spectrum):
            break
        state, spectrum = candidate, verdict
    return state


def _of_biases(ratings: Ratings, patterns: list[Pattern], with_biases: bool) -> State:
    rows, cols, noise = solve_biases(ratings) if with_biases else (None, None, 1.0)
    return State(Side.of_biases(patterns[0], rows), Side.of_biases(patterns[1], cols), 0.8 * noise)
