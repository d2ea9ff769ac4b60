"""An index of texts that changes in place, and is searched at a cost that does not grow with its size.

Each text has a slot. Weights are worked out as they are read, so they always follow the current texts.
The kernels share scratch arrays, which is safe because they keep the GIL.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from solver.arrays import Array, Floats, Indices
from solver.kernels.compiling import short_kernel
from solver.kernels.top_k import top_k
from solver.kernels.vectors import prefetch_entry
from solver.text.tfidf import Texts, inverse_frequency

MAX_TERMS = 128  # only a text's first so many distinct terms are kept
MAX_POSTINGS = 1024  # the latest slots that are listed for a term; a power of two
PROFILE_TERMS, SEARCHED_TERMS = 512, 32  # the heaviest that a profile keeps, and that a search reads
BUDGET = 2_000  # postings that a search reads

# These three make a profile fit tastes better than a plain cosine does.
PROFILE_POWER = 0.75  # below 1, so that a lesser interest is not drowned by the main one
LENGTH_POWER = 0.75  # below 1, since a longer text is about more
COMMONNESS_POWER = 0.35  # a text of common words resembles every profile a little

FREQUENCY, FIRST_POSTING, POSTINGS, HASH = range(4)  # the columns of the table of terms
_DAMPED = np.append(0, 1 + np.log(np.arange(1, 256))).astype(np.float32)  # by how often a term occurs


class Profile(NamedTuple):
    """Weighted terms that stand for one text or for a taste."""

    terms: Indices
    weights: Floats
    is_taste: bool


class TextIndex:
    """An inverted index of texts, each of which is named by a number, its `slot`.

    Any number of threads may read at once, but none while another updates.
    """

    def __init__(self) -> None:
        self._hashes: Indices = np.zeros(0, np.uint32)  # of all terms, ascending
        self._numbers: Indices = np.zeros(0, np.uint32)  # the term that has each
        self._terms = np.zeros((0, 4), np.int64)
        self._spans = np.zeros((0, 2), np.int64)  # by slot: where its entries start and stop
        self._entries: Indices = np.zeros(0, np.uint32)  # terms
        self._repeats = np.zeros(0, np.uint8)  # how often each occurs
        self._postings: Indices = np.zeros(0, np.uint32)
        self._entry_count = self._posting_count = self._text_count = 0
        self._rarities = np.zeros(0, np.float32)  # by a term's frequency
        self._by_term, self._by_slot = np.zeros(0, np.float32), np.zeros(0, np.float32)  # scratch, all zero

    def __len__(self) -> int:
        """Count the texts that have terms."""
        return self._text_count

    def update(self, slots: Indices, starts: Indices, hashes: Indices) -> None:
        """Set the texts of some slots. An empty text removes what was there.

        Args:
            slots: small numbers from 0, each at most once.
            starts, hashes: a text for each slot, as `tfidf` takes them.
        """
        self._spans, self._by_slot = (
            _with_room(each, int(slots.max(initial=-1)) + 1) for each in (self._spans, self._by_slot)
        )
        terms = self._number_terms(hashes)
        if self._entry_count + len(hashes) > len(self._entries):
            self._compact(len(hashes))
        self._text_count -= self._count_texts(slots)
        self._entry_count, gained = _store(
            slots, starts, terms, self._entry_count, *self._tables()[:-1], self._by_term
        )
        self._postings, self._posting_count = _post(gained, self._terms, self._postings, self._posting_count)
        self._text_count += self._count_texts(slots)

        step = 1 << max(self._text_count.bit_length() - 5, 0)
        rounded = -(-self._text_count // step) * step  # so that the table seldom changes
        if len(self._rarities) != rounded + 1:
            self._rarities = inverse_frequency(np.arange(rounded + 1), rounded).astype(np.float32)

    def item_profile(self, slot: int) -> Profile:
        """Return the profile whose scores are the cosines with this text."""
        return Profile(*_sum_texts(np.array([slot]), np.ones(1), 1.0, *self._tables(), self._by_term), False)

    def taste_profile(self, slots: Indices, strengths: Floats) -> Profile:
        """Return the profile of someone who chose these texts. A strength of zero or less adds nothing."""
        terms, weights = _sum_texts(slots, strengths, PROFILE_POWER, *self._tables(), self._by_term)
        kept = (
            np.argsort(-weights, kind="stable")[:PROFILE_TERMS] if len(terms) > PROFILE_TERMS else slice(None)
        )
        return Profile(terms[kept].copy(), weights[kept], True)

    def search(self, profile: Profile) -> tuple[Indices, Floats]:
        """Return at most `BUDGET` slots that share the profile's heaviest terms, with rough scores."""
        frequencies = self._terms[profile.terms, FREQUENCY]
        weights = profile.weights * self._rarities[frequencies]
        best = top_k(weights, frequencies > 1, SEARCHED_TERMS)
        best = best[np.argsort(frequencies[best], kind="stable")]
        return _search(
            profile.terms[best], weights[best], self._terms, self._postings, self._spans, self._by_slot
        )

    def scores(self, profile: Profile, slots: Indices) -> Floats:
        """Return how well each of these texts fits the profile. It is zero if they share no term."""
        return _scores(
            profile.terms, profile.weights, profile.is_taste, slots, *self._tables(), self._by_term
        )

    def shares(self, sources: Indices, strengths: Floats, slots: Indices) -> Floats:
        """Split the scores for a `taste_profile` among its sources. Each slot's column adds up to 1 or 0."""
        rows = self.texts(np.concatenate([sources, slots])).rows
        weighted = scipy.sparse.diags_array(strengths.clip(0)) @ rows[: len(sources)]
        totals = weighted.sum(0)
        parts = (weighted * (totals + 1e-30) ** (PROFILE_POWER - 1) @ rows[len(sources) :].T).toarray()
        return np.asarray(parts / (parts.sum(0) + 1e-30))

    def hashes(self, slots: Indices) -> tuple[Indices, Indices]:
        """Return the distinct terms of these texts, as `tfidf` takes them."""
        starts, entries = self._entries_of(slots)
        return starts, self._terms[self._entries[entries], HASH].astype(np.uint32)

    def texts(self, slots: Indices) -> Texts:
        """Return these texts as `tfidf` would, with the frequencies of the whole index."""
        starts, entries = self._entries_of(slots)
        terms = self._terms[self._entries[entries]]
        weights = _DAMPED[self._repeats[entries]] * self._rarities[terms[:, FREQUENCY]]
        hashes, columns = np.unique(terms[:, HASH], return_inverse=True)
        rows = scipy.sparse.csr_array((weights, columns, starts), (len(slots), len(hashes)))
        return Texts.normalised(rows, hashes)

    def _number_terms(self, hashes: Indices) -> Indices:
        """Return each hash's term. New ones get the next numbers."""
        distinct, places = np.unique(hashes, return_inverse=True)
        before = self._hashes.searchsorted(distinct)
        if (is_new := before == self._hashes.searchsorted(distinct, "right")).any():
            numbers = len(self._hashes) + np.arange(np.count_nonzero(is_new))
            self._hashes = np.insert(self._hashes, before[is_new], distinct[is_new])
            self._numbers = np.insert(self._numbers, before[is_new], numbers)
            self._terms, self._by_term = (
                _with_room(each, len(self._hashes)) for each in (self._terms, self._by_term)
            )
            self._terms[numbers, HASH] = distinct[is_new]
        return np.asarray(self._numbers[self._hashes.searchsorted(distinct)][places])

    def _compact(self, room: int) -> None:
        """Move the entries in use to the start of new arrays that have `room` for more, and some to spare."""
        starts, used = self._entries_of(np.arange(len(self._spans)))
        self._entries, self._repeats = (
            _with_room(each[used], len(used) + room) for each in (self._entries, self._repeats)
        )
        self._spans[:, 0], self._spans[:, 1], self._entry_count = starts[:-1], starts[1:], len(used)

    def _entries_of(self, slots: Indices) -> tuple[Indices, Indices]:
        first, stop = self._spans[slots].T
        starts = np.concatenate([[0], (stop - first).cumsum()])
        return starts, np.arange(starts[-1]) + (first - starts[:-1]).repeat(stop - first)

    def _tables(self) -> tuple[Array, Indices, Array, Array, Floats]:
        return self._spans, self._entries, self._repeats, self._terms, self._rarities

    def _count_texts(self, slots: Indices) -> int:
        return int(np.count_nonzero(self._spans[slots, 1] > self._spans[slots, 0]))


def _with_room(array: Array, size: int) -> Array:
    if size <= len(array):
        return array
    larger = np.zeros((size * 3 // 2, *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


@short_kernel
def _store(
    slots: Indices,
    starts: Indices,
    terms: Indices,
    filled: int,
    spans: Array,
    entries: Indices,
    repeats: Array,
    table: Array,
    counts: Floats,
) -> tuple[int, Array]:
    """Write the slots' entries. Returns how many are filled now, and each (term, slot) that is new."""
    gained, gains = np.empty((len(terms), 2), np.uint32), 0
    for place, slot in enumerate(slots):
        start = filled
        for term in terms[starts[place] : starts[place + 1]]:
            if counts[term]:
                counts[term] += 1
            elif filled - start < MAX_TERMS:
                entries[filled], counts[term] = term, 1
                filled += 1
        for term in entries[spans[slot, 0] : spans[slot, 1]]:
            table[term, FREQUENCY] -= 1
            counts[term] *= -1  # marks those that it had before
        for entry in range(start, filled):
            term = entries[entry]
            if counts[term] > 0:
                gained[gains, 0], gained[gains, 1] = term, slot
                gains += 1
            table[term, FREQUENCY] += 1
            repeats[entry], counts[term] = min(abs(counts[term]), len(_DAMPED) - 1), 0
        spans[slot, 0], spans[slot, 1] = start, filled
    return filled, gained[:gains]


@short_kernel
def _post(gained: Array, table: Array, postings: Indices, filled: int) -> tuple[Indices, int]:
    """List slots under terms. A term's room doubles up to `MAX_POSTINGS`; then the oldest give way.

    A slot that loses a term stays listed, and scores zero when it is found.
    """
    for gain in range(len(gained)):
        term = gained[gain, 0]
        start, count = table[term, FIRST_POSTING], table[term, POSTINGS]
        if count < MAX_POSTINGS and count & (count - 1) == 0:
            if filled + MAX_POSTINGS > len(postings):
                postings = np.concatenate((postings, np.empty(filled // 2 + MAX_POSTINGS, np.uint32)))
            for place in range(count):
                postings[filled + place] = postings[start + place]
            start, filled = filled, filled + max(2 * count, 1)
        postings[start + count % MAX_POSTINGS] = gained[gain, 1]
        table[term, FIRST_POSTING], table[term, POSTINGS] = start, count + 1
    return postings, filled


@short_kernel
def _sum_texts(
    slots: Indices,
    strengths: Floats,
    power: float,
    spans: Array,
    entries: Indices,
    repeats: Array,
    table: Array,
    rarities: Floats,
    sums: Floats,
) -> tuple[Indices, Floats]:
    """Add up texts of length `strengths`, raise each sum to `power`, and scale the result to length 1."""
    terms, found = np.empty(len(slots) * MAX_TERMS, np.uint32), 0
    for place, slot in enumerate(slots):
        own, squares = range(spans[slot, 0], spans[slot, 1] if strengths[place] > 1e-9 else 0), 0.0
        for entry in own:
            squares += (_DAMPED[repeats[entry]] * rarities[table[entries[entry], FREQUENCY]]) ** 2
        factor = strengths[place] / np.sqrt(squares)
        for entry in own:
            terms[found] = term = entries[entry]
            found += sums[term] == 0
            sums[term] += factor * _DAMPED[repeats[entry]] * rarities[table[term, FREQUENCY]]
    weights, squares = np.empty(found, np.float32), 0.0
    for place in range(found):
        weights[place], sums[terms[place]] = sums[terms[place]] ** np.float32(power), 0
        squares += weights[place] ** 2
    for place in range(found):
        weights[place] /= np.sqrt(squares)
    return terms[:found], weights


@short_kernel
def _search(
    terms: Indices, weights: Floats, table: Array, postings: Indices, spans: Array, sums: Floats
) -> tuple[Indices, Floats]:
    """Read each term's latest postings. The budget that a rare term leaves unused goes to later ones."""
    slots, found, left = np.empty(BUDGET + 1, np.int64), 0, BUDGET
    for place, term in enumerate(terms):
        start, count = table[term, FIRST_POSTING], table[term, POSTINGS]
        taken = min(count, MAX_POSTINGS, left // (len(terms) - place))
        left -= taken
        for posting in range(count - taken, count):
            slots[found] = slot = postings[start + posting % MAX_POSTINGS]
            found += sums[slot] == 0
            sums[slot] += weights[place]
    scores = np.empty(found, np.float32)
    for place, slot in enumerate(slots[:found]):
        scores[place], sums[slot] = sums[slot] / np.sqrt(1 + spans[slot, 1] - spans[slot, 0]), 0
    return slots[:found], scores


@short_kernel
def _scores(
    terms: Indices,
    weights: Floats,
    is_taste: bool,
    slots: Indices,
    spans: Array,
    entries: Indices,
    repeats: Array,
    table: Array,
    rarities: Floats,
    wanted: Floats,
) -> Floats:
    for slot in slots:
        prefetch_entry(entries, spans[slot, 0])
        prefetch_entry(repeats, spans[slot, 0])
    for place, term in enumerate(terms):
        wanted[term] = weights[place]
    scores = np.zeros(len(slots))
    for place, slot in enumerate(slots):
        product = squares = commonness = 0.0
        for entry in range(spans[slot, 0], spans[slot, 1]):
            frequency = table[entries[entry], FREQUENCY]
            weight = _DAMPED[repeats[entry]] * rarities[frequency]
            product += weight * wanted[entries[entry]]
            squares += weight * weight
            commonness += weight * rarities[frequency] * frequency
        if product and is_taste:
            length = np.sqrt(squares)
            scores[place] = product / length**LENGTH_POWER / (commonness / length) ** COMMONNESS_POWER
        elif product:
            scores[place] = product / np.sqrt(squares)
    for term in terms:
        wanted[term] = 0
    return scores
