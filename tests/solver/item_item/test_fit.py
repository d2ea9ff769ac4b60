import numpy as np
import pytest

from solver import Ratings
from solver.item_item import cooccurrence, ease, fit, fit_embedding, fit_item_item
from solver.item_item.implicit import Interactions
from solver.liking import Liking
from solver.ratings import standardised

LIKING = Liking(1, 5)


def weights_of(*entries):
    return standardised(Ratings.from_entries(*entries), 0, 1)


def random_ratings(rows, columns, density):
    random = np.random.default_rng(0)
    cells = np.nonzero(random.random((rows, columns)) < density * random.random(columns))
    return weights_of(*cells, random.uniform(0.4, 1, len(cells[0])), (rows, columns))


def dense(ratings):
    rows, cols, values = ratings.entries()
    matrix = np.zeros(ratings.shape)
    matrix[rows, cols] = values
    return matrix


def test_strengths_rise_with_the_rating_and_are_negative_for_every_dislike():
    values = np.array([-7, 1, 2, 3, 4, 5, 50])
    assert LIKING.strengths(values) == pytest.approx([-0.07, -0.07, -0.045, 0.55, 0.925, 1, 1], abs=1e-5)
    assert values[LIKING.is_liked(values)].tolist() == [4, 5, 50]
    assert values[LIKING.is_disliked(values)].tolist() == [-7, 1, 2]
    assert Liking(3, 3).strengths(np.array([3.0])) == pytest.approx([1])


def test_the_gram_matrix_is_the_plain_product_across_blocks_and_panels():
    interactions = Interactions.of(random_ratings(900, 700, 0.2))
    chosen = interactions.most_popular(600)
    matrix = dense(interactions.matrix)[:, chosen]
    np.testing.assert_allclose(ease.upper_gram(interactions, chosen), np.triu(matrix.T @ matrix), rtol=1e-4)
    np.testing.assert_allclose(interactions.popularity[chosen], (matrix**2).sum(0), rtol=1e-4)


def test_a_head_weight_is_a_ridge_coefficient_and_the_largest_are_kept():
    interactions = Interactions.of(random_ratings(400, 300, 0.3))
    matrix, ridges = dense(interactions.matrix), interactions.ridges(20)
    expected = np.zeros((300, 300))
    gram = matrix.T @ matrix
    for target in range(300):
        others = np.arange(300) != target
        system = gram[others][:, others] + np.diag(ridges[others])
        expected[others, target] = np.linalg.solve(system, gram[others, target])
    weights = ease.ease_weights(interactions, np.arange(300), 20).toarray()
    least_kept = np.sort(np.abs(expected))[:, [-ease.NEIGHBOURS]]
    np.testing.assert_allclose(weights[weights != 0], expected[weights != 0], atol=1e-5)
    assert (np.abs(expected) <= least_kept + 1e-5)[weights == 0].all()


@pytest.mark.parametrize("most", [5, 100])
def test_tail_weights_match_their_plain_form(monkeypatch, most):
    monkeypatch.setattr(cooccurrence, "NEIGHBOURS", most)
    interactions = Interactions.of(random_ratings(200, 50, 0.3))
    matrix, damping = dense(interactions.matrix), interactions.popularity + interactions.ridges(10)
    together = matrix.T @ matrix * (1 - np.eye(50))
    excess = (
        together - np.outer(together.sum(1), interactions.popularity / interactions.popularity.sum())
    ).clip(0)
    excess[(-excess / np.sqrt(damping)).argsort().argsort() >= most] = 0
    expected = excess / (damping + excess.sum(1))[:, None]
    expected[:10, :10] = 0
    np.testing.assert_allclose(
        cooccurrence.cooccurrence_weights(interactions, np.arange(10), 10).toarray(), expected, atol=1e-5
    )


def test_columns_far_outside_the_head_lead_to_their_own_kind(monkeypatch):
    monkeypatch.setattr(fit, "MAX_HEAD", 20)
    monkeypatch.setattr(fit, "MIN_HEAD", 20)
    random, rows = np.random.default_rng(0), np.arange(3000).repeat(8)
    niches = 20 + rows % 300 * 10 + random.integers(10, size=len(rows))
    cols = np.where(random.random(len(rows)) < 0.4, random.integers(20, size=len(rows)), niches)
    model = fit_item_item(weights_of(rows, cols, np.ones(len(rows)), (3000, 3020)), 100)
    for first in 20, 1500, 3010:
        scores = model.floors + sum(np.bincount(*model.neighbours(first + n), 3020) for n in range(3))
        scores[first : first + 3] = 0
        assert (np.argsort(-scores)[:3] // 10 == first // 10).all()
    assert np.diff(model.indptr).max() <= 20 + cooccurrence.NEIGHBOURS


def test_floors_follow_popularity():
    ratings = random_ratings(100, 30, 0.5)
    floors = fit_item_item(ratings, 5).floors
    assert (floors > 0).all()
    assert np.corrcoef(floors, ratings.col_counts)[0, 1] > 0.95


def test_with_few_columns_the_embedding_gives_the_cosine():
    ratings = random_ratings(100, 20, 0.8)
    strengths = dense(ratings)
    chosen = strengths * ratings.col_counts.clip(1) ** -0.25
    chosen /= np.linalg.norm(chosen, axis=1, keepdims=True).clip(1e-9)
    embedding = fit_embedding(ratings)
    np.testing.assert_allclose(embedding.rows @ embedding.rows.T, chosen @ chosen.T, atol=0.01)  # rounded
    np.testing.assert_allclose(
        embedding.embed(np.arange(20), strengths[7]), embedding.rows[7], rtol=2**-7, atol=1e-5
    )
