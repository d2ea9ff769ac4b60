"""TF-IDF rows and their nearest neighbours, against dense arithmetic."""

import numpy as np

from solver.text import text_neighbours, tfidf


def texts_of(texts):
    starts = np.cumsum([0, *map(len, texts)])
    return tfidf(starts, np.array([term for text in texts for term in text], np.uint32))


def test_repeats_are_damped_and_rare_terms_count_more():
    rows = texts_of([[7, 7, 900], [7], [], [7, 5]]).rows.toarray()

    first = np.array([0, (1 + np.log(2)) * np.log(4 / 3) ** 1.2, np.log(4) ** 1.2])
    np.testing.assert_allclose(rows[:3], [first / np.linalg.norm(first), [0, 1, 0], [0, 0, 0]], rtol=1e-5)


def test_neighbours_are_the_highest_cosines():
    random = np.random.default_rng(0)
    texts = texts_of([random.zipf(1.3, size) % 300 for size in random.integers(0, 12, 200)])
    cosines = (texts.rows @ texts.rows.T).toarray()
    np.fill_diagonal(cosines, 0)

    found = text_neighbours(texts, 5).toarray()

    np.testing.assert_allclose(found[found > 0], cosines[found > 0], rtol=1e-5)
    np.testing.assert_allclose(np.sort(found)[:, -5:], np.sort(cosines)[:, -5:], rtol=1e-5)
    assert np.count_nonzero(found, 1).max() == 5


def test_a_rare_term_is_found_among_more_common_ones_than_are_read():
    texts = [[1, 2, 3] for _ in range(8000)]
    texts[10] = texts[7900] = [1, 2, 3, 4]

    found = text_neighbours(texts_of(texts), 3)

    assert found[[10]].argmax() == 7900 and found[[7900]].argmax() == 10
    assert np.diff(found.indptr).min() == 3
