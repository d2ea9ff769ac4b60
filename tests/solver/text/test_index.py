"""The live index, against dense arithmetic on the texts that it should hold."""

import numpy as np
import pytest

from solver.text import TextIndex, tfidf
from solver.text.index import BUDGET, MAX_TERMS

SLOTS = np.arange(30)


def flattened(texts):
    return np.cumsum([0, *map(len, texts)]), np.array([term for text in texts for term in text], np.uint32)


def index_of(texts):
    index = TextIndex()
    index.update(np.arange(len(texts)), *flattened(texts))
    return index


@pytest.fixture(scope="module")
def changed():
    """An index after many changes and removals, and the texts that it ends with."""
    random, texts = np.random.default_rng(0), [[] for _ in SLOTS]
    index = index_of(texts)
    for _ in range(200):
        slots = random.permutation(SLOTS)[: random.integers(4)]
        for slot in slots:
            texts[slot] = random.zipf(1.3, random.integers(8)) % 60
        index.update(slots, *flattened([texts[slot] for slot in slots]))
    return index, tfidf(*flattened(texts))


def test_an_item_scores_others_by_cosine(changed):
    index, texts = changed
    cosines = (texts.rows @ texts.rows.T).toarray()

    for slot in SLOTS:
        profile = index.item_profile(slot)
        np.testing.assert_allclose(index.scores(profile, SLOTS), cosines[slot], rtol=1e-5)
        assert set(index.search(profile)[0]) >= set(np.flatnonzero(cosines[slot]))


def test_texts_are_read_back_as_tfidf_gives_them(changed):
    index, texts = changed

    assert len(index) == np.count_nonzero(texts.rows.count_nonzero(1))
    assert index.texts(SLOTS).hashes.tolist() == texts.hashes.tolist()
    np.testing.assert_allclose(index.texts(SLOTS).rows.toarray(), texts.rows.toarray(), rtol=1e-5)


def test_a_taste_follows_strengths_and_ignores_dislikes():
    index, sources = index_of([[1, 10], [2, 11], [3, 12], [1, 13], [2, 14], [3, 15]]), np.arange(3)
    strengths, others = np.array([1.0, 2.0, -1.0]), np.arange(3, 6)

    liked, loved, disliked = index.scores(index.taste_profile(sources, strengths), others)

    assert loved / liked == pytest.approx(2**0.75) and disliked == 0
    np.testing.assert_allclose(index.shares(sources, strengths, others), np.diag([1, 1, 0]), atol=1e-6)


def test_a_search_is_bounded_and_finds_the_rare_and_the_latest():
    texts = [[1, 2, 3, 4]] * 5000
    texts[0] = texts[1] = [1, 2, 3, 4, 5]
    index = index_of(texts)

    slots, rough = index.search(index.item_profile(0))

    assert set(slots[np.argsort(-rough)[:2]]) == {0, 1}
    assert 4999 in slots and len(slots) <= BUDGET


def test_only_the_start_of_a_long_text_is_kept():
    assert index_of([range(1000)]).texts(np.array([0])).hashes.tolist() == list(range(MAX_TERMS))
