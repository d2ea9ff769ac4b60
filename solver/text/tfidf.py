"""How much each term of a text counts."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from solver.arrays import Floats, Indices

RARITY_POWER = 1.2  # on the inverse document frequency; a shared rare word says much about taste


class Texts(NamedTuple):
    rows: scipy.sparse.csr_array  # float32, of length 1, or empty for a text without terms
    hashes: Indices  # of the terms, which are the columns of `rows`; ascending


def tfidf(starts: Indices, hashes: Indices) -> Texts:
    """Weigh the terms of some texts.

    Args:
        starts: where each text begins in `hashes`, and where the last one ends.
        hashes: the terms, each as often as it occurs.
    """
    distinct, rows = count_terms(starts, hashes)
    texts = int(np.count_nonzero(np.diff(starts)))
    rarity = inverse_frequency(np.bincount(rows.indices, minlength=len(distinct)), texts)
    rows.data = (1 + np.log(rows.data)) * rarity.astype(np.float32)[rows.indices]
    rows.data /= np.sqrt(rows.power(2).sum(1)).repeat(np.diff(rows.indptr))
    return Texts(rows, distinct)


def count_terms(starts: Indices, hashes: Indices) -> tuple[Indices, scipy.sparse.csr_array]:
    """Return the distinct hashes in order, and how often each text has each of them."""
    distinct, terms = np.unique(hashes, return_inverse=True)
    entries = np.ones(len(terms), np.float32), terms.astype(np.int32), starts.astype(np.int32)
    counts = scipy.sparse.csr_array(entries, shape=(len(starts) - 1, len(distinct)))
    counts.sum_duplicates()
    return distinct, counts


def inverse_frequency(frequencies: Indices, texts: int) -> Floats:
    """Weigh terms by how many of the `texts` have them. One that all have is near zero, but positive."""
    return np.asarray(np.log((texts + 1) / np.maximum(frequencies, 1)) ** RARITY_POWER)
