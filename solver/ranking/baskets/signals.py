"""What a cart is ranked by: tables from each item to those that go with it."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse

from solver.arrays import Floats
from solver.blocks import Block, PerRow, ThreadBlocks, concatenate
from solver.decomposition import leading_triplets
from solver.item_item import default_penalty, fit_item_item
from solver.kernels.sparse_tables import scale_rows, top_of_product
from solver.ranking.baskets.cart import CartRanker
from solver.ranking.baskets.orders import Baskets
from solver.ranking.baskets.sales import LASTING, PRIOR_BASKETS
from solver.ranking.blend import Blend
from solver.ranking.log import Pairs
from solver.ranking.table_sums import pack_tables
from solver.ranking.tables import Table, neighbour_limits
from solver.ratings import Ratings, rescaled
from solver.rounding import rounded

KEPT, FEW_KEPT, HOP_THROUGH = 150, 50, 20  # weights of an item
WEIGHTS_PER_LINE = 16  # of all tables together
SAMPLE = 100  # lines of a basket for the second step, which keeps the work linear in the log
MAX_WEIGHT = 96.0  # where a typical item's largest is 1
RANK, PASSES, PRIOR_USERS = 32, 3, 3
POPULARITY_WEIGHT, POPULARITY_POWER = 0.5, 0.7  # in the first score, where each table gives at most 1


def build_cart_ranker(
    baskets: Baskets, features: Floats, pairs: Pairs | None, text: Block | None
) -> CartRanker:
    """Return the ranker whose blend has only the fixed weights.

    Args:
        baskets: at least one.
        features: the `item_features` of those.
        pairs: all that users chose up to the same time, views too, if the log has times to cut it by.
        text: each item's nearest others by their text.
    """
    size = len(features)
    tables = list(_basket_tables(matrix := baskets.matrix(size)))
    vectors = _vectors(pairs.weights) if pairs else np.zeros((size, 0), np.float32)
    if text:
        tables.append(Table("text", text, 0))

    floors = POPULARITY_WEIGHT * np.exp(
        2 * POPULARITY_POWER * (features[:, LASTING] - features[:, LASTING].max())
    )
    names, counts = (
        [table.name for table in tables],
        (matrix.T @ (baskets.lines.counts > 1)).astype(np.float32),
    )
    blend = Blend.untrained(CartRanker.columns(names))
    packed = pack_tables(tables, counts.astype(np.int64), WEIGHTS_PER_LINE * matrix.nnz)
    packed.weights.clip(-MAX_WEIGHT, MAX_WEIGHT, out=packed.weights)
    return CartRanker(names, packed, vectors, features, floors, counts, blend)


def _basket_tables(matrix: scipy.sparse.csr_array) -> Iterator[Table]:
    by_row, by_col = Block.of(matrix), Block.of(matrix.tocsc())
    shape: tuple[int, int] = matrix.shape
    model = fit_item_item(
        Ratings(ThreadBlocks.of(by_row), ThreadBlocks.of(by_col), shape), default_penalty(matrix.nnz)
    )
    yield Table("regression", Block(0, model.indptr, model.targets, model.weights), 1)

    shares = (SAMPLE / np.maximum(by_row.counts, SAMPLE)).astype(np.float32).repeat(by_row.counts)
    sample = by_row.with_values(1 / shares).select(np.random.default_rng(0).random(len(shares)) < shares)
    is_shared, ones = by_row.counts > 1, np.ones(shape[1], np.float32)

    def counted(weights: Floats, scales: Floats, kept: int) -> Block:
        weighed = by_col.with_values(weights.astype(np.float32)[by_col.indices]).select(
            is_shared[by_col.indices]
        )
        limits = PerRow(neighbour_limits(by_col.counts, kept))
        return concatenate(ThreadBlocks.of(weighed).map(top_of_product, sample, scales, limits))

    # The share of an item's baskets that held each other item.
    table = counted(np.ones(shape[0]), ones, KEPT)
    scale_rows(table, (1 / (matrix.T @ is_shared + PRIOR_BASKETS)).astype(np.float32))
    yield Table("counted", table, 1)

    # Items that go with the same others. Popular items would go with all, so the first step is by cosine.
    roots = ((by_col.counts + PRIOR_BASKETS) ** -0.5).astype(np.float32)
    smallness = 1 / np.maximum(by_row.counts - 1, 1)  # a large basket says less of any two of its items
    scale_rows(nearest := counted(smallness, roots, HOP_THROUGH), roots)
    limits = PerRow(neighbour_limits(by_col.counts, FEW_KEPT))
    yield Table(
        "two_hops", concatenate(ThreadBlocks.of(nearest).map(top_of_product, nearest, ones, limits)), 0
    )


def _vectors(weights: Ratings) -> Floats:
    of_users, of_items = ((each + PRIOR_USERS) ** -0.5 for each in (weights.row_counts, weights.col_counts))
    _, values, right = leading_triplets(rescaled(weights, of_users, of_items), RANK, PASSES)
    vectors = right * values
    vectors[:, 0] = 0  # the first component is only popularity
    return rounded(vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-6))
