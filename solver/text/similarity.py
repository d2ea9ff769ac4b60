"""Which texts are alike: each one's nearest others by cosine, and dense vectors of their topics."""

import numpy as np
import scipy.sparse

from solver.arrays import Floats, Indices
from solver.blocks import Block, PerRow, ThreadBlocks, concatenate
from solver.decomposition import leading_triplets
from solver.kernels.compiling import kernel
from solver.kernels.ordering import count_up_to
from solver.kernels.sparse_tables import NONE_MET, add, append_largest, empty_table, trimmed
from solver.kernels.top_k import largest
from solver.ratings import Ratings
from solver.text.tfidf import Texts

NEIGHBOURS = 50
BUDGET = 2_000  # entries of the terms' lists that are read for each text
CANDIDATES_PER_PLACE = 2

TOPICS, PASSES = 32, 2


def text_neighbours(texts: Texts, count: int = NEIGHBOURS) -> scipy.sparse.csr_array:
    """Return a square float32 matrix of the cosines between each text and its nearest others.

    Candidates come from the texts that share a term, rarest terms first, until a budget is spent. The best of
    them are then compared exactly.

    Args:
        texts: as `tfidf` returns them. One without terms has no neighbours and is nobody's.
        count: the most neighbours that a text gets.
    """
    rows = texts.rows[:, np.bincount(texts.rows.indices, minlength=len(texts.hashes)).argsort(kind="stable")]
    rows.sort_indices()  # now the rarest terms come first
    by_text, kept = Block.of(rows), PerRow(np.full(rows.shape[0], count))
    found = concatenate(ThreadBlocks.of(by_text).map(_nearest, by_text, Block.of(rows.tocsc()), kept))
    return scipy.sparse.csr_array((found.values, (found.rows, found.indices)), (rows.shape[0],) * 2)


@kernel
def _nearest(block: Block, texts: Block, by_term: Block, kept: Indices) -> Block:
    table = empty_table(block.start, block.indptr, kept)
    own_weights = np.zeros(len(by_term.indptr) - 1, np.float32)
    sums, buffer = np.zeros(len(texts.indptr) - 1, np.float32), np.empty(BUDGET + 1, np.uint32)
    for row in range(len(kept)):
        source, entries = block.start + row, slice(block.indptr[row], block.indptr[row + 1])
        terms, weights = block.indices[entries], block.values[entries]
        met = _add_shared_terms(source, terms, weights, by_term, sums, buffer)
        sums[source], partial = 0, np.empty(len(met), np.float32)
        for place, target in enumerate(met):
            partial[place], sums[target] = sums[target], 0
        candidates = met[largest(partial, CANDIDATES_PER_PLACE * kept[row])]
        cosines = np.zeros(len(candidates), np.float32)
        for place, term in enumerate(terms):
            own_weights[term] = weights[place]
        for place, target in enumerate(candidates):
            for entry in range(np.uint64(texts.indptr[target]), np.uint64(texts.indptr[target + 1])):
                cosines[place] += texts.values[entry] * own_weights[np.uint32(texts.indices[entry])]
        for term in terms:
            own_weights[term] = 0
        append_largest(table, row, candidates, cosines, kept[row])
    return trimmed(table)


@kernel
def _add_shared_terms(
    source: int, terms: Indices, weights: Floats, by_term: Block, sums: Floats, buffer: Indices
) -> Indices:
    """Add to `sums`, which is zero, as many products as `buffer` has room for. Returns the texts reached."""
    reached, left = NONE_MET, len(buffer) - 1
    for place, term in enumerate(terms):
        start, stop = by_term.indptr[term], by_term.indptr[term + 1]
        taken = min(stop - start, left if place == len(terms) - 1 else left // 2)
        if taken < stop - start:
            # A window around the text itself, or the same few would be everyone's neighbours.
            middle = start + count_up_to(by_term.indices[start:stop], source - 1)
            start = min(max(middle - taken // 2, start), stop - taken)
        left -= taken
        for entry in range(np.uint64(start), np.uint64(start + taken)):
            reached = add(
                sums, buffer, reached, by_term.indices[entry], weights[place] * by_term.values[entry]
            )
    return buffer[:reached]


def text_topics(texts: Texts) -> Floats:
    """Return a float32 vector of length 1 for each text, or zeros if it shares no term with another.

    The vectors keep what many texts share, such as a category, and drop the rare words.
    """
    is_shared = np.bincount(texts.rows.indices, minlength=len(texts.hashes)) > 1
    shared = texts.rows[:, is_shared].tocoo()
    if not shared.nnz:
        return np.zeros((shared.shape[0], 1), np.float32)
    # Every term counts alike here. Weighted by rarity, names and years would crowd out the categories.
    rows, cols = shared.coords
    counts = np.bincount(rows)[rows]
    matrix = Ratings.from_entries(rows, cols, counts**-0.5, shared.shape)
    left, values, _ = leading_triplets(matrix, min(TOPICS, *shared.shape), PASSES)
    vectors = left * values
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-6), np.float32)
