import numpy as np
import pytest
import scipy.sparse

from solver import criterion, noise_level, pseudo_gradient, reference_spectrum, singular_values
from tests.solver.paper.test_spectrum import with_gaps


def test_criterion_and_noise_level_of_a_diagonal_matrix():
    residual, reference = np.eye(4, 3) * [10, 4, 1], [3, 2, 1]  # d / σ − λ = 2, 0, −0.5

    assert noise_level(residual, reference) == pytest.approx(2)
    assert criterion(residual, reference) == pytest.approx((4 + 0.25) / 3 / 4)
    assert criterion(residual, reference, weights=[3, 0, 1]) == pytest.approx((3 * 4 + 0.25) / 4 / 4)
    assert criterion(1e6 * residual.T, reference) == pytest.approx((4 + 0.25) / 3 / 4)


def test_leftover_signal_raises_the_criterion_but_hardly_the_noise_level():
    noise = 3 * with_gaps((300, 150))
    reference = reference_spectrum(noise, seed=1)

    assert noise_level(noise, reference) == pytest.approx(3, rel=0.02)
    assert noise_level(noise + 1, reference) == pytest.approx(3, rel=0.05)
    assert criterion(noise + 1, reference) > 50 * criterion(noise, reference)


@pytest.mark.parametrize("shape", [(12, 7), (7, 12)])
@pytest.mark.parametrize("p", [1, 0.7])
@pytest.mark.parametrize("weights", [None, np.arange(7.0)])
def test_pseudo_gradient_agrees_with_finite_differences(shape, p, weights):
    residual = with_gaps(shape, p=p)
    reference = reference_spectrum(residual, seed=1)
    sigma, step = noise_level(residual, reference), 1e-6

    def at_fixed_sigma(move):
        values = np.linalg.svdvals(np.nan_to_num(residual - move))
        return np.average((values / sigma - reference) ** 2, weights=weights) / 12

    moves = step * np.eye(residual.size).reshape(-1, *shape)
    slopes = np.reshape(
        [(at_fixed_sigma(move) - at_fixed_sigma(-move)) / (2 * step) for move in moves], shape
    )

    assert at_fixed_sigma(0) == pytest.approx(criterion(residual, reference, weights))
    np.testing.assert_allclose(
        -2 / (12 * sigma**2) * pseudo_gradient(residual, reference, weights), slopes, atol=1e-9
    )


def test_moving_along_the_pseudo_gradient_lowers_the_criterion():
    residual = with_gaps((60, 30)) + 0.5
    reference = reference_spectrum(residual, seed=1)
    gradient = pseudo_gradient(residual, reference)
    assert criterion(residual - 30 * gradient, reference) < criterion(residual, reference) / 2


def test_sparse_residual_gets_the_same_gradient_as_a_sparse_matrix():
    residual = with_gaps((9, 14))
    reference = reference_spectrum(residual, seed=1)
    gradient = pseudo_gradient(scipy.sparse.csc_array(np.nan_to_num(residual)), reference)
    np.testing.assert_allclose(gradient.toarray(), pseudo_gradient(residual, reference))


def test_no_residual_at_all_matches_and_has_no_gradient():
    residual = np.zeros((6, 4))
    reference = reference_spectrum(residual)

    assert not singular_values(residual).any()
    assert criterion(residual, reference) == noise_level(residual, reference) == 0
    assert not pseudo_gradient(residual, reference).any()


@pytest.mark.parametrize("weights", [[1, 1], [1, -1, 1], [0, 0, 0], [1, np.nan, 1]])
def test_unusable_weights_are_refused(weights):
    with pytest.raises(ValueError, match="weights must"):
        criterion(np.eye(3), [3, 2, 1], weights)
