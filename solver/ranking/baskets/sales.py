"""What is known of each item from its own sales: how well it sells lately, and in what baskets."""

from collections.abc import Sequence

import numpy as np

from solver.arrays import Floats
from solver.ranking.baskets.orders import Baskets

HALF_LIVES = np.array([0.005, 0.025, 0.1, np.inf])  # as shares of the baskets
MIN_HALF_LIVES = np.array([20, 100, 300, 0])  # in baskets
PRIOR_BASKETS = 5  # added to an item's, so that its first few prove little

# The sales at each half-life come first.
COLUMNS = "latest", "recent", "lasting", "all_time", "basket_size"
LASTING, ALL_TIME = map(COLUMNS.index, ("lasting", "all_time"))


def item_features(baskets: Baskets, size: int) -> Floats:
    """Return the `COLUMNS` of so many items."""
    lines, matrix, logs = baskets.lines, baskets.matrix(size), np.log(baskets.lines.counts)
    decays = 0.5 ** (baskets.ages[:, None] / np.maximum(HALF_LIVES, MIN_HALF_LIVES / baskets.count))
    sales, sizes = matrix.T @ decays, matrix.T @ (logs - np.average(logs, weights=lines.counts))
    basket_sizes = 2 * sizes / (sales[:, ALL_TIME] + PRIOR_BASKETS)
    return np.column_stack([_logarithms(sales), basket_sizes]).astype(np.float32)


def item_columns(blend_columns: Sequence[str]) -> list[str]:
    """Name the item features that go with a blend. An older model has more than the `COLUMNS`."""
    return [each.removeprefix("item.") for each in blend_columns if each.startswith("item.")]


def _logarithms(sales: Floats) -> Floats:
    """Centre them on the average sale. An item without recent sales goes by its earlier ones."""
    totals, ever = sales.sum(0) + 1e-9, sales[:, ALL_TIME, None]
    logs = np.log(sales + 0.1 * np.minimum(ever / ever.sum() * totals, 1) + 0.05)
    return np.asarray((logs - (sales * logs).sum(0) / totals) / 2)
