"""Each kernel against a few lines of NumPy that do the same on a dense matrix."""

import numpy as np
import pytest

from solver import Ratings
from solver.decomposition import leading_triplets
from solver.kernels.hashing import random_keys, uniform_hash, with_random_signs
from solver.kernels.products import multiply, pair_scores, pair_variances, row_sums
from solver.kernels.solves import solve_side
from solver.kernels.vectors import as_table
from solver.ratings import rescaled, residuals, standardised

RANDOM = np.random.default_rng(0)
# From a row with no ratings to one with nearly all.
MASK = RANDOM.random((30, 200)) < np.linspace(0, 1, 30)[:, None] ** 2
DENSE = RANDOM.normal(size=MASK.shape) * MASK
RATINGS = standardised(Ratings.from_entries(*np.nonzero(MASK), DENSE[MASK], MASK.shape), 0, 1)

widths = pytest.mark.parametrize("width", [1, 16, 41, 96])


def vectors(width, count, seed=1):
    return np.random.default_rng([seed, count]).normal(0, 0.3, (count, width)).astype(np.float32)


def dense(ratings):
    rows, cols, values = ratings.entries()
    matrix = np.zeros(ratings.shape)
    matrix[rows, cols] = values
    return matrix


def completed(u, v):
    return u[:, :1] + v[:, 0] + u[:, 1:] @ v[:, 1:].T


def solve_row(row, other, uncertainty, prior, ridge):
    rated = MASK[row]
    design, targets = np.c_[np.ones(rated.sum()), other[rated, 1:]], DENSE[row, rated] - other[rated, 0]
    inverse = np.linalg.inv(design.T @ design + np.diag(ridge + np.r_[0, uncertainty[rated, 1:].sum(0)]))
    return inverse @ (design.T @ targets + ridge * prior[row]), inverse.diagonal()


@widths
def test_row_solves(width):
    system = (
        vectors(width, 200),
        vectors(width, 200, 2) ** 2 / 9,
        vectors(width, 30),
        np.linspace(2, 9, width),
    )
    solved = solve_side(RATINGS.by_row, *system)
    means, variances = map(np.array, zip(*(solve_row(row, *system) for row in range(30)), strict=True))

    np.testing.assert_allclose(solved.mean, means, atol=1e-4)
    assert np.abs(solved.variance / variances - 1).mean() < 0.02
    errors = (DENSE - completed(system[2], system[0])) * MASK
    np.testing.assert_allclose(solved.squared_error, (errors**2).sum(1), rtol=1e-4)


def test_variance_is_exact_for_one_rating():
    one = standardised(Ratings.from_entries([0], [0], [1]), 0, 1)
    solved = solve_side(one.by_row, np.array([[9, 2, 3]]), np.zeros((1, 3)), np.zeros((1, 3)), np.ones(3))
    np.testing.assert_allclose(solved.variance[0], [14 / 15, 11 / 15, 6 / 15], rtol=1e-5)


def test_an_unsure_bias_on_the_other_side_is_extra_noise():
    one = standardised(Ratings.from_entries([0], [0], [1]), 0, 1)
    solved = solve_side(one.by_row, np.zeros((1, 1)), np.array([[3.0]]), np.zeros((1, 1)), np.ones(1))
    assert (solved.mean[0, 0], solved.variance[0, 0]) == pytest.approx((1 / 2, 1 / (1 + 1 / 4)))


def test_single_steps_from_the_last_solution_reach_the_solution():
    system = vectors(16, 200), np.zeros((200, 16)), vectors(16, 30), np.full(16, 5)
    mean = None
    for _ in range(40):
        mean = solve_side(RATINGS.by_row, *system, start=mean, steps=1).mean
    np.testing.assert_allclose(mean, solve_side(RATINGS.by_row, *system).mean, atol=1e-4)


@widths
def test_products(width):
    u, v = vectors(width, 30), vectors(width, 200)
    np.testing.assert_allclose(multiply(RATINGS.by_row, v), DENSE @ v, atol=1e-4)
    np.testing.assert_allclose(multiply(RATINGS.by_col, u), DENSE.T @ u, atol=1e-4)


@widths
def test_residuals_by_row_and_by_column(width):
    u, v = vectors(width, 30), vectors(width, 200)
    errors, expected = residuals(RATINGS, u, v), (DENSE - completed(u, v)) * MASK
    np.testing.assert_allclose(dense(errors), expected, atol=1e-5)
    np.testing.assert_allclose(dense(errors.transposed()), expected.T, atol=1e-5)


@pytest.mark.parametrize("power", [0, 1, 2])
def test_row_sums(power):
    weights = np.arange(200.0)
    expected = (DENSE**power * MASK) @ weights
    np.testing.assert_allclose(RATINGS.by_row.stack(row_sums, weights, power), expected, rtol=1e-4)


@pytest.mark.parametrize("power", [0, 1])
def test_rescaling(power):
    of_rows, of_cols = np.arange(30.0), np.arange(200.0)
    expected = DENSE**power * MASK * np.outer(of_rows, of_cols)
    np.testing.assert_allclose(dense(rescaled(RATINGS, of_rows, of_cols, power)), expected, rtol=1e-6)


def test_scores_and_their_variances():
    u, v, s, t = vectors(7, 30), vectors(7, 200), vectors(7, 30, 2) ** 2, vectors(7, 200, 2) ** 2
    cells = tuple(each.copy() for each in np.nonzero(MASK))
    np.testing.assert_allclose(pair_scores(u, v, *cells), completed(u, v)[cells], atol=1e-6)
    expected = completed(s, t) + u[:, 1:] ** 2 @ t[:, 1:].T + s[:, 1:] @ v[:, 1:].T ** 2
    np.testing.assert_allclose(pair_variances(u, s, v, t, *cells), expected[cells], atol=1e-6)


def test_a_cell_has_the_same_draw_and_sign_by_row_and_by_column():
    row_keys, col_keys = random_keys(MASK.shape, np.random.default_rng(0))
    bits = row_keys[:, None] + col_keys
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        bits = (bits ^ (bits >> shift)) * np.uint64(factor)
    draws = (bits >> 40) / 2**24

    for kernel, expected in (
        (lambda block, *keys: block.with_values(uniform_hash(block, *keys)), draws * MASK),
        (with_random_signs, np.where(draws < 0.5, DENSE, -DENSE)),
    ):
        drawn = RATINGS.derive_with(kernel, row_keys, col_keys)
        np.testing.assert_allclose(dense(drawn), expected, rtol=1e-6)
        np.testing.assert_allclose(dense(drawn.transposed()), expected.T, rtol=1e-6)


@pytest.mark.parametrize("ratings", [RATINGS, RATINGS.transposed()], ids=["wide", "tall"])
def test_leading_triplets(ratings):
    left, values, right = leading_triplets(ratings, 5, passes=20)
    np.testing.assert_allclose(values, np.linalg.svd(DENSE, compute_uv=False)[:5], rtol=1e-4)
    np.testing.assert_allclose(dense(ratings) @ right, left * values, atol=1e-3)


def test_triplets_beyond_the_rank_are_zero():
    ratings = standardised(Ratings.from_entries([0, 1], [0, 1], [3, 4]), 0, 1)
    left, values, _ = leading_triplets(ratings, 4)
    np.testing.assert_allclose(values, [4, 3, 0, 0], atol=1e-5)
    assert not left[:, 2:].any()


def test_tables_are_padded_and_aligned_without_needless_copies():
    table = as_table(np.ones((3, 33)), fill=2)
    assert table.shape == (3, 48) and table[0].sum() == 33 + 2 * 15
    assert table.ctypes.data % 64 == 0
    assert as_table(table) is table
