import numpy as np
import pytest

from solver import Ratings
from solver.picks import fit, fit_picks, head, is_liked, strengths, tail
from solver.picks.evidence import Evidence

SCALE = 1, 5


def random_ratings(rows, columns, density):
    random = np.random.default_rng(0)
    cells = np.nonzero(random.random((rows, columns)) < density * random.random(columns))
    return Ratings.from_entries(*cells, random.integers(1, 6, len(cells[0])), (rows, columns))


def dense(ratings):
    rows, cols, values = ratings.entries()
    matrix = np.zeros(ratings.shape)
    matrix[rows, cols] = values
    return matrix


def test_strengths_rise_with_the_rating_and_jump_at_a_liked_one():
    values = np.array([-7, 1, 3, 4, 5, 50])
    assert strengths(values, SCALE) == pytest.approx([-0.15, -0.15, 0.55, 0.925, 1, 1])
    assert is_liked(values, SCALE).tolist() == [False, False, False, True, True, True]
    assert strengths(np.array([3.0]), (3, 3)) == pytest.approx([1])


def test_the_gram_matrix_is_the_plain_product_across_blocks_and_panels():
    evidence = Evidence.of(random_ratings(900, 700, 0.2), SCALE)
    chosen = evidence.most_picked(600)
    picks = dense(evidence.picks)[:, chosen]
    np.testing.assert_allclose(head.upper_gram(evidence, chosen), np.triu(picks.T @ picks), rtol=1e-4)
    np.testing.assert_allclose(evidence.mass[chosen], (picks**2).sum(0), rtol=1e-4)


def test_a_head_weight_is_a_ridge_coefficient_and_the_largest_are_kept():
    evidence = Evidence.of(random_ratings(400, 300, 0.3), SCALE)
    picks, ridges = dense(evidence.picks), evidence.ridges(20)
    expected = np.zeros((300, 300))
    gram = picks.T @ picks
    for target in range(300):
        others = np.arange(300) != target
        system = gram[others][:, others] + np.diag(ridges[others])
        expected[others, target] = np.linalg.solve(system, gram[others, target])
    weights = head.head_weights(evidence, np.arange(300), 20).toarray()
    least_kept = np.sort(np.abs(expected))[:, [-head.NEIGHBOURS]]
    np.testing.assert_allclose(weights[weights != 0], expected[weights != 0], atol=1e-5)
    assert (np.abs(expected) <= least_kept + 1e-5)[weights == 0].all()


@pytest.mark.parametrize("most", [5, 100])
def test_tail_weights_match_their_plain_form(monkeypatch, most):
    monkeypatch.setattr(tail, "NEIGHBOURS", most)
    evidence = Evidence.of(random_ratings(200, 50, 0.3), SCALE)
    picks, damping = dense(evidence.picks), evidence.mass + evidence.ridges(10)
    together = picks.T @ picks * (1 - np.eye(50))
    excess = (together - np.outer(together.sum(1), evidence.mass / evidence.mass.sum())).clip(0)
    excess[(-excess / np.sqrt(damping)).argsort().argsort() >= most] = 0
    expected = excess / (damping + excess.sum(1))[:, None]
    expected[:10, :10] = 0
    np.testing.assert_allclose(tail.tail_weights(evidence, np.arange(10), 10).toarray(), expected, atol=1e-5)


def test_columns_far_outside_the_head_lead_to_their_own_kind(monkeypatch):
    monkeypatch.setattr(fit, "LARGEST_HEAD", 20)
    monkeypatch.setattr(fit, "SMALLEST_HEAD", 20)
    random, rows = np.random.default_rng(0), np.arange(3000).repeat(8)
    niches = 20 + rows % 300 * 10 + random.integers(10, size=len(rows))
    cols = np.where(random.random(len(rows)) < 0.4, random.integers(20, size=len(rows)), niches)
    model = fit_picks(Ratings.from_entries(rows, cols, np.full(len(rows), 5), (3000, 3020)), SCALE, 100)
    for first in 20, 1500, 3010:
        scores = model.scores(np.arange(first, first + 3), np.ones(3, np.float32))
        scores[first : first + 3] = 0
        assert (np.argsort(-scores)[:3] // 10 == first // 10).all()
    assert np.diff(model.indptr).max() <= 20 + tail.NEIGHBOURS


def test_pulls_add_to_a_floor_of_popularity_and_pushes_divide_it():
    ratings = random_ratings(100, 30, 0.5)
    model, cols, given = fit_picks(ratings, SCALE, 5), np.array([3, 8, 20]), np.float32([1, -0.9, 0.7])
    weights = np.zeros((30, 30))
    weights[np.arange(30).repeat(np.diff(model.indptr)), model.targets] = model.weights
    pulled = given @ weights[cols]
    expected = model.floors * (1 + abs(pulled) / model.floors) ** np.sign(pulled)
    assert pulled.min() < 0 < pulled.max()
    assert model.scores(cols, given) == pytest.approx(expected, rel=1e-4)
    assert model.pulls(cols, np.array([9, 2])).tolist() == weights[cols][:, [9, 2]].tolist()
    assert (model.floors > 0).all()
    assert model.floors.argmax() == ratings.col_counts.argmax()
