"""The whole fit: add components until the residuals look like noise, then make a `Model` of the result."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from solver.adaptive import rank
from solver.adaptive.factors import Factors, NoiseLimits
from solver.adaptive.neighbours import (
    add_neighbours,
    choose_neighbour_ridge,
    position_lengths,
    solve_row_side,
)
from solver.adaptive.pattern import PatternFeatures, pattern_features
from solver.adaptive.rank import COMPARED, Spectrum, compare_with_noise, residual_directions
from solver.adaptive.sweeps import FitState, converge
from solver.adaptive.tails import choose_limits
from solver.adaptive.text_prior import learn_text_prior
from solver.arrays import Floats
from solver.biases import learn_biases, units
from solver.model import Diagnostics, Model, Posterior, TextPrior
from solver.options import Options
from solver.ratings import Ratings, standardised
from solver.text import Texts

FIRST_SWEEPS, GROWTH_SWEEPS, WARM_SWEEPS = 8, 6, 3
FIRST_NOISE = 0.8  # of what the biases leave: components will explain some of it
MAX_ROUNDS = 12
IMPROVEMENT = 0.95  # a larger rank must bring the mismatch below this share to be kept
FINAL_STEPS = 5  # the rows are solved well at last, so that they agree with a fold-in


@dataclass(frozen=True)
class Recipe:
    """Switches for the parts of the method, so that a benchmark can measure what each contributes.

    Attributes:
        pattern_prior: take each row's prior mean from which columns it rated.
        growing_rank: add components for singular values that stand above the noise.
        neighbours: spread a row's residuals to columns that the same rows rate.
        criterion: keep a larger rank only if it brings the residuals closer to noise.
    """

    pattern_prior: bool = True
    growing_rank: bool = True
    neighbours: bool = True
    criterion: bool = True


def fit_adaptive(ratings: Ratings, options: Options, recipe: Recipe = Recipe()) -> Model:
    """Fit the default estimator.

    Args:
        ratings: the observed entries, in any units.
        options: as for `solver.fit`; `method` is not looked at.
        recipe: the parts of the method to use.
    """
    start, seed = options.start, options.seed
    offset, scale = (start.offset, start.scale) if start else units(ratings, centred=options.with_biases)
    ratings = standardised(ratings, offset, scale)
    biases = learn_biases(ratings)
    row_pattern = pattern_features(ratings, biases.rows, seed, recipe.pattern_prior)
    col_pattern = pattern_features(ratings.transposed(), biases.cols, seed, recipe.pattern_prior)
    options.progress(0.15)

    if start:
        state, ridge = _resume(start, row_pattern, col_pattern, options.with_biases)
        state = rank.prune(converge(ratings, state, WARM_SWEEPS))
    else:
        if options.with_biases:
            offset, ratings = offset + scale * biases.mean, standardised(ratings, biases.mean, 1)
        state = FitState(
            Factors.from_biases(row_pattern, biases.rows if options.with_biases else None),
            Factors.from_biases(col_pattern, biases.cols if options.with_biases else None),
            FIRST_NOISE * (biases.noise if options.with_biases else 1),
            NoiseLimits(),
        )
        trial = partial(_fit_components, options=replace(options, progress=Options.progress), recipe=recipe)
        state = replace(state, limits=choose_limits(ratings, state, trial, seed))
        state = rank.prune(_fit_components(ratings, state, options, recipe))
        use_neighbours = recipe.neighbours and options.rank is None
        ridge = choose_neighbour_ridge(ratings, state, seed) if use_neighbours else None
    options.progress(0.9)
    return _to_model(ratings, state, ridge, offset, scale, options)


def _fit_components(ratings: Ratings, state: FitState, options: Options, recipe: Recipe) -> FitState:
    def spectrum_of(state: FitState) -> Spectrum:
        return compare_with_noise(ratings, state.rows.mean, state.cols.mean, options.seed)

    max_rank = int(min(options.rank or np.inf, rank.max_width(ratings.shape) - 1, *ratings.shape))
    values, directions = residual_directions(ratings, state.rows.mean, state.cols.mean, options.seed)
    state = converge(ratings, rank.initialise(state, values, directions, max_rank), FIRST_SWEEPS)
    if not (recipe.growing_rank and rank.room_to_grow(state, max_rank) > 0):
        return state
    spectrum = spectrum_of(state)
    for done in range(MAX_ROUNDS):
        options.progress(0.75 - 0.3 / (done + 1))
        if not (larger := rank.grow(state, spectrum, max_rank)):
            break
        larger = converge(ratings, larger, GROWTH_SWEEPS)
        new_spectrum = spectrum_of(larger)
        if recipe.criterion and new_spectrum.mismatch >= IMPROVEMENT * spectrum.mismatch:
            break
        state, spectrum = larger, new_spectrum
    options.progress(0.75)
    return state


def _resume(
    model: Model, row_pattern: PatternFeatures, col_pattern: PatternFeatures, with_biases: bool
) -> tuple[FitState, float | None]:
    """Recover the state and the neighbours' ridge that a model was made from."""
    learned = np.s_[:-1, : model.rank + 1]
    rows, cols = (
        Factors.from_posterior(pattern, side.mean[learned].copy(), side.variance[learned].copy(), with_biases)
        for pattern, side in ((row_pattern, model.rows), (col_pattern, model.cols))
    )
    of_neighbours = model.row_prior.precision[model.rank + 1 :]
    ridge = float(of_neighbours[0] * model.noise) if len(of_neighbours) else None
    return FitState(rows, cols, model.noise, NoiseLimits(caution=model.shrinkage)), ridge


def _to_model(
    ratings: Ratings,
    state: FitState,
    neighbour_ridge: float | None,
    offset: float,
    scale: float,
    options: Options,
) -> Model:
    sizes = rank.component_sizes(state)
    if neighbour_ridge is not None:
        state = add_neighbours(state, neighbour_ridge)
    state, text_prior = _with_text(state, options.texts, len(sizes) + 1) if options.texts else (state, None)
    rows, cols, noise = state.rows, state.cols, state.noise
    mean, variance, _, _ = solve_row_side(ratings.by_row, state, FINAL_STEPS)
    ratio = _noise_ratio(ratings, sizes / np.sqrt(noise), rank.detectable_size(state))
    diagnostics = Diagnostics(noise_level=scale * float(np.sqrt(noise)), noise_ratio=ratio)
    if options.diagnostics:
        spectrum = compare_with_noise(ratings, mean, cols.mean, options.seed)
        shown, unit = min(COMPARED, *ratings.shape), spectrum.reference[0] or 1.0
        residual, reference = spectrum.residual[:shown] / unit, spectrum.reference[:shown] / unit
        diagnostics = replace(diagnostics, mismatch=spectrum.mismatch, residual=residual, reference=reference)
    weight = state.uncertainty_weight
    col_doubt = np.vstack([cols.uncertainty(weight, noise), weight / cols.precision], dtype=np.float32)
    col_doubt[:, 0] = 0
    return Model(
        method="adaptive",
        rank=len(sizes),
        offset=offset,
        scale=scale,
        noise=float(noise),
        shrinkage=state.limits.caution,
        rows=_with_unknown(rows, mean, variance * np.float32(noise)),
        cols=_with_unknown(cols, cols.mean, cols.variance),
        row_prior=rows.pattern.as_prior(rows.weights, rows.precision),
        col_doubt=col_doubt,
        diagnostics=diagnostics,
        text_prior=text_prior,
    )


def _with_text(state: FitState, texts: Texts, learned: int) -> tuple[FitState, TextPrior | None]:
    """Move the columns towards what their text suggests. Entries past the `learned` ones are neighbours."""
    cols, counts = state.cols, state.cols.pattern.counts
    evidence = (1 - cols.variance * cols.precision).clip(0, 1)
    evidence[:, learned:] = position_lengths(counts)[:, None]
    if prior := learn_text_prior(texts, cols.mean - cols.prior, evidence, counts):
        shifts = (1 - evidence) * prior.shifts(*texts.terms())
        state = replace(state, cols=replace(cols, mean=cols.mean + shifts))
    return state, prior


def _with_unknown(side: Factors, mean: Floats, variance: Floats) -> Posterior:
    """Append the row that the fit has not seen: an average of the others, in which light raters count most.

    Nothing is known of its pattern, so its variance holds that of the prior means too.
    """
    counts = side.pattern.counts
    weights = ((counts > 0) / np.maximum(counts, 1)).astype(np.float32)
    weights /= weights.sum()
    average = weights @ mean
    deviations = side.prior - average
    spread = 1 / side.precision + np.einsum("r,ra,ra->a", weights, deviations, deviations)
    return Posterior(np.vstack([mean, average]), np.vstack([variance, spread]))


def _noise_ratio(ratings: Ratings, sizes: Floats, detectable: float) -> float:
    """Return the paper's R, for the weakest component that stands out, or else the strongest there is."""
    if not len(sizes):
        return 0.0
    weakest = sizes.min(where=sizes >= detectable, initial=sizes.max())
    return float(np.sqrt(ratings.shape).sum() / (np.sqrt(ratings.count) * weakest))
