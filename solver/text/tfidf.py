"""How much each term of a text counts."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from solver.arrays import Floats, Indices

RARITY_POWER = 1.2  # on the inverse document frequency; a shared rare word says much about taste


class Texts(NamedTuple):
    """The TF-IDF weights of some texts, with a row for each."""

    rows: scipy.sparse.csr_array  # float32, of length 1, or empty for a text without terms
    hashes: Indices  # of the terms, which are the columns of `rows`; ascending

    @classmethod
    def normalised(cls, rows: scipy.sparse.csr_array, hashes: Indices) -> "Texts":
        """Scale the rows to length 1, in place."""
        rows.data /= np.sqrt(rows.power(2).sum(1)).repeat(np.diff(rows.indptr))
        return cls(rows, hashes)

    def terms(self) -> tuple[Indices, Indices]:
        """Return where each text starts among the hashes of its distinct terms, and those hashes."""
        return self.rows.indptr, self.hashes[self.rows.indices]


def tfidf(starts: Indices, hashes: Indices) -> Texts:
    """Weigh the terms of some texts.

    Args:
        starts: where each text begins in `hashes`, and where the last one ends.
        hashes: the terms, each as often as it occurs.
    """
    distinct, terms = np.unique(hashes, return_inverse=True)
    entries = np.ones(len(terms), np.float32), terms.astype(np.int32), starts.astype(np.int32)
    rows = scipy.sparse.csr_array(entries, shape=(len(starts) - 1, len(distinct)))
    rows.sum_duplicates()
    frequencies = np.bincount(rows.indices, minlength=len(distinct))
    rarities = inverse_frequency(frequencies, int(np.count_nonzero(np.diff(starts)))).astype(np.float32)
    rows.data = (1 + np.log(rows.data)) * rarities[rows.indices]
    return Texts.normalised(rows, distinct)


def inverse_frequency(frequencies: Indices, texts: int) -> Floats:
    """Weigh terms by how many of the `texts` have them. One that all have is near zero, but positive."""
    return np.asarray(np.log((texts + 1) / np.maximum(frequencies, 1)) ** RARITY_POWER)
