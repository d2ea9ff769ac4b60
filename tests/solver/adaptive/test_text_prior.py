"""Text in the prior of columns with few ratings."""

import numpy as np
import pytest

import solver
from solver import Model
from solver.text import tfidf

RANDOM = np.random.default_rng(0)
GENRES = RANDOM.integers(10, size=700)
TRUTH = (
    RANDOM.normal(0, 0.5, 10)[GENRES] + (RANDOM.normal(size=(200, 1)) * RANDOM.normal(0, 0.6, 10))[:, GENRES]
)
# Columns below 200 have many ratings, those up to 600 about one, and the rest are new.
ROWS, COLS = np.nonzero(RANDOM.random((200, 600)) < np.where(np.arange(600) < 200, 0.2, 0.005))
ENTRIES = ROWS, COLS, TRUTH[ROWS, COLS] + RANDOM.normal(0, 0.7, len(ROWS)), (200, 600)


def texts_of(genres):
    """A genre and a word of no meaning for each."""
    terms = np.column_stack([genres, 100 + np.arange(len(genres)) % 37])
    return tfidf(np.arange(0, terms.size + 1, 2), terms.ravel())


def error_on_rare(model):
    return np.sqrt(np.mean((model.predict(*np.mgrid[:200, 200:600]) - TRUTH[:, 200:600]) ** 2))


@pytest.fixture(scope="module")
def plain():
    return solver.fit(*ENTRIES)


@pytest.fixture(scope="module")
def informed():
    return solver.fit(*ENTRIES, texts=texts_of(GENRES[:600]))


def test_text_halves_the_error_on_columns_with_few_ratings(plain, informed):
    assert error_on_rare(informed) < 0.5 * error_on_rare(plain)


def test_a_stored_model_predicts_new_columns_from_their_text(plain, informed):
    def error(model):
        users, items = model.rows.mean[:-1], model.new_cols(*texts_of(GENRES[600:]).terms()).mean
        scores = users[:, :1] + items[:, 0] + users[:, 1:] @ items[:, 1:].T
        return np.sqrt(np.mean((model.offset + model.scale * scores - TRUTH[:, 600:]) ** 2))

    assert error(Model.from_arrays(informed.to_arrays())) < 0.5 * error(plain)


def test_useless_text_does_no_harm(plain):
    model = solver.fit(*ENTRIES, texts=texts_of(np.random.default_rng(1).permutation(GENRES[:600])))

    assert error_on_rare(model) < 1.005 * error_on_rare(plain)


@pytest.mark.parametrize("texts", [tfidf(np.arange(4), np.arange(3)), texts_of(np.zeros(3, int))])
def test_too_little_to_learn_from_changes_nothing(texts):
    entries = [0, 0, 1, 1], [0, 1, 1, 2], [5, 1, 2, 4]

    model = solver.fit(*entries, texts=texts)

    np.testing.assert_allclose(model.cols.mean, solver.fit(*entries).cols.mean, atol=1e-6)


def test_texts_must_match_the_columns():
    with pytest.raises(ValueError, match="there are 700 texts for 600 columns"):
        solver.fit(*ENTRIES, texts=texts_of(GENRES))
