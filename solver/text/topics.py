"""Dense vectors of texts, which keep what many of them share, such as a category, and drop the rare words."""

import numpy as np

from solver.arrays import Floats
from solver.decomposition import leading_triplets
from solver.ratings import Ratings
from solver.text.tfidf import Texts

WIDTH, PASSES = 32, 2


def text_topics(texts: Texts) -> Floats:
    """Return a float32 vector of length 1 for each text, or zeros if it shares no term with another."""
    is_shared = np.bincount(texts.rows.indices, minlength=len(texts.hashes)) > 1
    shared = texts.rows[:, is_shared].tocoo()
    if not shared.nnz:
        return np.zeros((shared.shape[0], 1), np.float32)
    # Every term counts alike here. Weighted by rarity, names and years would crowd out the categories.
    rows, cols = shared.coords
    counts = np.bincount(rows)[rows]
    matrix = Ratings.from_entries(rows, cols, counts**-0.5, shared.shape)
    left, values, _ = leading_triplets(matrix, min(WIDTH, *shared.shape), PASSES)
    vectors = left * values
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-6), np.float32)
