"""What a column's text says about its vector, for columns whose ratings say little.

A ridge regression from terms to vectors is learned from the columns in proportion to their evidence. Each
column then follows it to the extent that its own ratings leave it free. No pass over the ratings is needed.
"""

import numpy as np
import scipy.sparse

from solver.arrays import Floats, Indices
from solver.model import TextPrior, term_features
from solver.text import Texts

RIDGE = 2.0
STEPS = 5  # of conjugate gradients
HELD_EVERY = 3  # every third column is held out, to find how far the regression can be trusted
MAX_TRUST = 2.0
MAX_TERMS = 20_000  # the commonest are kept
MAX_ENTRIES = 500_000  # terms of the most rated columns, from which the regression is learned


def learn_text_prior(texts: Texts, deviations: Floats, evidence: Floats, counts: Indices) -> TextPrior | None:
    """Return the regression, or None if it predicts nothing of columns that it has not seen.

    Args:
        texts: of the columns.
        deviations: of each column's vector from its prior so far, shape (columns, width).
        evidence: the share of each entry of a vector that comes from the column's ratings, from 0 to 1.
        counts: of each column's ratings.
    """
    lengths = np.diff(texts.rows.indptr)
    most_rated = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    learned = most_rated[(lengths[most_rated] > 0) & (lengths[most_rated].cumsum() <= MAX_ENTRIES)]
    frequencies = np.bincount(texts.rows[learned].indices, minlength=len(texts.hashes))
    commonest = np.argsort(-frequencies, kind="stable")[:MAX_TERMS]
    terms = np.sort(commonest[frequencies[commonest] > 1])
    features = term_features(*texts.terms(), texts.hashes[terms])[learned]
    deviations, evidence = deviations[learned], evidence[learned]

    held = np.arange(len(learned)) % HELD_EVERY == 0
    predicted = features[held] @ _regress(features[~held], deviations[~held], evidence[~held])
    products = predicted * deviations[held]
    # The slope on the held columns, less its standard error, so that a chance fit gets little trust.
    agreement = products.sum(0) - np.sqrt(np.square(products).sum(0))
    trust = (agreement / ((evidence[held] * predicted**2).sum(0) + 1e-30)).clip(0, MAX_TRUST)
    if not trust.any():
        return None
    return TextPrior(texts.hashes[terms], _regress(features, deviations, evidence) * trust)


def _regress(features: scipy.sparse.csr_array, deviations: Floats, evidence: Floats) -> Floats:
    """Fit `deviations / evidence` with the weights `evidence`, for all entries of the vector at once."""
    by_term = features.T.tocsr()
    scaling, residual = 1 / (by_term.power(2) @ evidence + RIDGE), by_term @ deviations
    weights, direction, last_slope = np.zeros_like(residual), np.zeros_like(residual), 1.0
    for _ in range(STEPS):
        step = scaling * residual
        slope = np.einsum("ta,ta->a", residual, step) + 1e-30
        direction = step + slope / last_slope * direction
        curvature = by_term @ (evidence * (features @ direction)) + RIDGE * direction
        length, last_slope = slope / (np.einsum("ta,ta->a", direction, curvature) + 1e-30), slope
        weights += length * direction
        residual -= length * curvature
    return np.asarray(weights)
