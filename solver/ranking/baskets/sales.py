"""What is known of each item from its own sales: how well it sells lately, in what baskets, and to whom."""

import numpy as np

from solver.arrays import Floats
from solver.ranking.baskets.orders import Baskets

HALF_LIVES = np.array([0.005, 0.025, 0.1, np.inf])  # as shares of the baskets
MIN_HALF_LIVES = np.array([20, 100, 300, 0])  # in baskets
PRIOR_BASKETS = 5  # added to an item's, so that its first few prove little

# The sales at each half-life come first.
COLUMNS = "latest", "recent", "lasting", "all_time", "small_baskets", "basket_size", "repeat_rate", "age"
LASTING, ALL_TIME, BASKET_SIZE = map(COLUMNS.index, ("lasting", "all_time", "basket_size"))


def item_features(baskets: Baskets, size: int) -> Floats:
    """Return the `COLUMNS` of so many items."""
    lines, matrix, ages = baskets.lines, baskets.matrix(size), baskets.ages
    decays, counts, logs = recency(baskets), np.bincount(lines.indices, minlength=size), np.log(lines.counts)
    sales = matrix.T @ np.column_stack([decays, baskets.smallness * (decays[:, LASTING] + 0.1)])
    sizes = matrix.T @ (logs - np.average(logs, weights=lines.counts))
    pairs = np.unique(baskets.users[lines.rows] * np.int64(size) + lines.indices)
    repeats, first = counts - np.bincount(pairs % size, minlength=size), np.zeros(size)
    np.maximum.at(first, lines.indices, ages[lines.rows])
    others = (
        2 * sizes / (counts + PRIOR_BASKETS),
        4 * repeats / (counts + PRIOR_BASKETS),
        np.log(first + 0.01) / 2,
    )
    return np.column_stack([_logarithms(sales), *others]).astype(np.float32)


def recency(baskets: Baskets) -> Floats:
    """Return each basket's weight at each half-life."""
    return np.asarray(0.5 ** (baskets.ages[:, None] / np.maximum(HALF_LIVES, MIN_HALF_LIVES / baskets.count)))


def _logarithms(sales: Floats) -> Floats:
    """Centre them on the average sale. An item without recent sales goes by its earlier ones."""
    totals, ever = sales.sum(0) + 1e-9, sales[:, ALL_TIME, None]
    logs = np.log(sales + 0.1 * np.minimum(ever / ever.sum() * totals, 1) + 0.05)
    return np.asarray((logs - (sales * logs).sum(0) / totals) / 2)
