"""The spectrum sets the rank: components come from the residuals' leading directions, and leave by fading."""

from dataclasses import replace

import numpy as np

from solver.adaptive.spectrum import Spectrum
from solver.adaptive.sweeps import State
from solver.arrays import Floats
from solver.kernels.vectors import WIDTHS

FADED = 0.01  # a component's size as a share of the noise level
NEGLIGIBLE = 3e-4  # the same as a share of the ratings' spread, for ratings with no noise
# How large a new component starts, as a share of the noise level. Fading is for good, so a direction
# that stands out starts large. Faint ones still help on real ratings, but overfit if they start so.
FAINT_SIZE, SIZE_PER_HEIGHT = 0.08, 0.6
TINY_SIDE = 4
MEMORY_BUDGET = 20_000_000  # (rows + columns) × width


def widest(shape: tuple[int, int]) -> int:
    return max(width for width in WIDTHS if width <= max(MEMORY_BUDGET / sum(shape), WIDTHS[1]))


def strengths(state: State) -> Floats:
    """Each component's root mean square in the completed matrix."""
    rows, cols = (side.shares @ side.mean**2 for side in (state.rows, state.cols))
    return np.asarray(np.sqrt(rows * cols))[1:]


def visible_size(state: State) -> float:
    """Signal of this size, as a share of the noise level, is just strong enough to stand out."""
    of_rows, of_cols = state.rows.pattern.counts, state.cols.pattern.counts
    return float((np.count_nonzero(of_rows) * np.count_nonzero(of_cols)) ** 0.25 / np.sqrt(of_rows.sum()))


def pruned(state: State) -> State:
    """Without the components that have faded."""
    lasting = strengths(state) >= max(FADED * np.sqrt(state.noise), NEGLIGIBLE)
    kept = np.flatnonzero(np.append(True, lasting))
    return replace(state, rows=state.rows.keeping(kept), cols=state.cols.keeping(kept))


def started(state: State, values: Floats, directions: Floats, most: int) -> State:
    """From biases alone, with all the components that the spectrum offers, outliers or not."""
    relative = values[: min(len(values) - 1, most)] / max(values[0], 1e-30)
    cells = len(state.rows.mean) * len(state.cols.mean)
    # In a tiny matrix nothing can stand out and nothing faint can last, so presume signal.
    size = float(np.clip(TINY_SIDE / np.sqrt(cells), FAINT_SIZE, 1))
    state = _with_components(state, directions, size * relative**2)
    return replace(state, noise=state.noise * FAINT_SIZE / size)


def grown(state: State, spectrum: Spectrum, most: int) -> State | None:
    """With a component for each outlier, and half as many again for what they hide. None if none fit."""
    state = pruned(state)
    count = min(spectrum.outliers * 3 // 2, most + 1 - len(state.rows.precision))
    if count <= 0:
        return None
    heights = spectrum.residual[:count] / spectrum.reference[0]
    sizes = np.minimum(
        FAINT_SIZE + SIZE_PER_HEIGHT * (heights - 1).clip(0), 2 * visible_size(state) * heights
    )
    return _with_components(state, spectrum.directions, sizes)


def _with_components(state: State, directions: Floats, sizes: Floats) -> State:
    real = np.flatnonzero(sizes)  # a small matrix runs out of directions
    directions, spread = directions[:, real], sizes[real] * np.sqrt(state.noise) + 1e-8
    directions = directions * np.sqrt(spread / (state.cols.shares @ directions**2))
    rows = state.rows.extended(np.zeros((len(state.rows.mean), len(real)), np.float32), 1 / spread)
    return replace(state, rows=rows, cols=state.cols.extended(directions, 1 / spread))
