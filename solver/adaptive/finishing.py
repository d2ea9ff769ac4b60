"""Between the state of a fit and a `Model`, in both directions."""

import numpy as np

from solver.adaptive.growth import strengths, visible_size
from solver.adaptive.neighbours import solve_rows, with_neighbours
from solver.adaptive.pattern import Pattern
from solver.adaptive.side import Side
from solver.adaptive.spectrum import COMPARED, compare_with_noise
from solver.adaptive.sweeps import State
from solver.arrays import Floats
from solver.model import Diagnostics, Model, Posterior
from solver.ratings import Ratings

FINAL_STEPS = 5  # the rows are solved well at last, so that they agree with a fold-in


def finished(
    ratings: Ratings, state: State, ridge: float | None, units: tuple[float, float], seed: int
) -> Model:
    """The model of a pruned state, with neighbours if they have a `ridge`."""
    (offset, scale), sizes = units, strengths(state)
    if ridge is not None:
        state = with_neighbours(state, ratings.shape, ridge)
    rows, cols, noise = state.rows, state.cols, state.noise
    mean, variance, _, _ = solve_rows(ratings.by_row, state, FINAL_STEPS)
    spectrum = compare_with_noise(ratings, mean, cols.mean, seed)
    shown = min(COMPARED, *ratings.shape)
    unit = spectrum.reference[0] or 1.0
    diagnostics = Diagnostics(
        noise_level=scale * float(np.sqrt(noise)),
        noise_ratio=_noise_ratio(ratings, sizes / np.sqrt(noise), visible_size(state)),
        mismatch=spectrum.mismatch,
        residual=spectrum.residual[:shown] / unit,
        reference=spectrum.reference[:shown] / unit,
    )
    col_doubt = np.vstack(
        [cols.doubt(state.doubt_weight), state.doubt_weight / cols.precision], dtype=np.float32
    )
    col_doubt[:, 0] = 0
    return Model(
        method="adaptive",
        rank=len(sizes),
        offset=offset,
        scale=scale,
        noise=float(noise),
        shrinkage=state.shrinkage,
        rows=_with_unknown(rows, mean, variance * np.float32(noise)),
        cols=_with_unknown(cols, cols.mean, cols.variance),
        row_prior=rows.pattern.as_prior(rows.weights, rows.precision),
        col_doubt=col_doubt,
        diagnostics=diagnostics,
    )


def resumed(model: Model, patterns: list[Pattern], with_biases: bool) -> tuple[State, float | None]:
    """The state and the neighbours' ridge that a model was finished from."""
    learned = np.s_[:-1, : model.rank + 1]
    rows, cols = (
        Side.resumed(pattern, beliefs.mean[learned].copy(), beliefs.variance[learned].copy(), with_biases)
        for pattern, beliefs in zip(patterns, (model.rows, model.cols), strict=True)
    )
    of_neighbours = model.row_prior.precision[model.rank + 1 :]
    ridge = float(of_neighbours[0] * model.noise) if len(of_neighbours) else None
    return State(rows, cols, model.noise, shrinkage=model.shrinkage), ridge


def _with_unknown(side: Side, mean: Floats, variance: Floats) -> Posterior:
    prior = side.pattern.as_prior(side.weights, side.precision).mean(np.zeros(0, np.int64))
    means, variances = np.vstack([mean, prior], dtype=np.float32), np.vstack([variance, 1 / side.precision])
    return Posterior(means, variances)


def _noise_ratio(ratings: Ratings, sizes: Floats, visible: float) -> float:
    """The paper's R, for the weakest component that stands out, or else the strongest there is."""
    if not len(sizes):
        return 0.0
    weakest = sizes.min(where=sizes >= visible, initial=sizes.max())
    return float(np.sqrt(ratings.shape).sum() / (np.sqrt(ratings.count) * weakest))
