"""The leading singular vectors of who chose what: as many as stand above the noise.

The noise reference is that of the rating model: the same matrix with random signs.
"""

import numpy as np

from solver.adaptive.rank import noise_reference
from solver.decomposition import leading_triplets
from solver.ranking.item_vectors import Vectors
from solver.ranking.log import Pairs
from solver.ranking.tables import Signal
from solver.ratings import rescaled

MIN_RANK, MAX_RANK, PASSES = 8, 128, 3
COSINE_RANK = 32
MEMORY_BUDGET = 20_000_000  # (users + items) × rank
# Added to every count. Without it, one user alone with one item would have the largest singular value.
PRIOR_COUNT = 3


def build(pairs: Pairs) -> list[Signal]:
    weights = pairs.weights
    user_roots, item_roots = (
        np.sqrt(each + PRIOR_COUNT) for each in (weights.row_counts, weights.col_counts)
    )
    matrix = rescaled(weights, 1 / user_roots, 1 / item_roots)
    width = int(np.clip(MEMORY_BUDGET / sum(matrix.shape) // 16 * 16, 16, MAX_RANK))
    _, values, right = leading_triplets(matrix, min(width, *matrix.shape), PASSES)
    rank = max(np.count_nonzero(values > noise_reference(matrix, 1)[0]), MIN_RANK)
    directions = (right * values)[:, : min(rank, COSINE_RANK)]
    inverse_lengths = 1 / np.linalg.norm(directions, axis=1).clip(1e-6)
    return [
        Vectors.of("spectral", right[:, :rank], 1 / item_roots, item_roots, weights.col_counts),
        Vectors.of("spectral_cosine", directions, inverse_lengths, inverse_lengths, weights.col_counts),
    ]
