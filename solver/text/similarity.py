"""Which texts are alike: each one's nearest others by cosine, and dense vectors of their topics."""

import numpy as np
import scipy.sparse

from solver.arrays import Floats, Indices
from solver.blocks import Block, ThreadBlocks
from solver.decomposition import leading_triplets
from solver.kernels.compiling import kernel
from solver.kernels.top_k import empty_heap, push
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
    by_text, by_term = (
        Block(0, each.indptr.astype(np.int64), each.indices.astype(np.int32, copy=False), each.data)
        for each in (rows, rows.tocsc())
    )
    parts = ThreadBlocks.of(by_text).map(_nearest, by_text, by_term, count, BUDGET)
    blocks = [
        scipy.sparse.csr_array((values, indices, indptr.astype(np.int32)), (len(indptr) - 1, rows.shape[0]))
        for _, indptr, indices, values in parts
    ]
    return scipy.sparse.vstack(blocks, format="csr").sorted_indices()


@kernel
def _nearest(block: Block, texts: Block, by_term: Block, count: int, budget: int) -> Block:
    sources = len(block.indptr) - 1
    indptr, filled = np.zeros(sources + 1, np.int64), 0
    targets, cosines = np.empty(sources * count, np.int32), np.empty(sources * count, np.float32)
    sums, buffer = np.zeros(len(texts.indptr) - 1, np.float32), np.empty(budget + 1, np.uint32)
    own_weights = np.zeros(len(by_term.indptr) - 1, np.float32)
    for own in range(sources):
        source, entries = block.start + own, slice(block.indptr[own], block.indptr[own + 1])
        terms, weights = block.indices[entries], block.values[entries]
        candidates, threshold = empty_heap(), 0.0
        for target in _add_shared_terms(source, terms, weights, by_term, sums, buffer):
            if sums[target] > threshold and target != source:
                partial = np.float64(sums[target])
                threshold = push(candidates, partial, int(np.int64(target)), CANDIDATES_PER_PLACE * count)
            sums[target] = 0
        for place, term in enumerate(terms):
            own_weights[term] = weights[place]
        best = empty_heap()
        for _, negated in candidates:
            cosine = 0.0
            for entry in range(np.uint64(texts.indptr[-negated]), np.uint64(texts.indptr[1 - negated])):
                cosine += texts.values[entry] * own_weights[np.uint32(texts.indices[entry])]
            push(best, cosine, -negated, count)
        for term in terms:
            own_weights[term] = 0
        for cosine, negated in best:
            targets[filled], cosines[filled] = -negated, cosine
            filled += 1
        indptr[own + 1] = filled
    return Block(block.start, indptr, targets[:filled], cosines[:filled])


@kernel
def _add_shared_terms(
    source: int, terms: Indices, weights: Floats, by_term: Block, sums: Floats, buffer: Indices
) -> Indices:
    """Add to `sums`, which is zero, as many products as `buffer` has room for. Returns the texts reached."""
    reached, left = 0, len(buffer) - 1
    for place, term in enumerate(terms):
        start, stop = by_term.indptr[term], by_term.indptr[term + 1]
        taken = min(stop - start, left if place == len(terms) - 1 else left // 2)
        if taken < stop - start:
            # A window around the text itself, or the same few would be everyone's neighbours.
            middle = start + np.searchsorted(by_term.indices[start:stop], source)
            start = min(max(middle - taken // 2, start), stop - taken)
        left -= taken
        for entry in range(np.uint64(start), np.uint64(start + taken)):
            target = np.uint32(by_term.indices[entry])
            buffer[reached] = target
            reached += sums[target] == 0
            sums[target] += weights[place] * by_term.values[entry]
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
