import numpy as np
import pytest

from solver import frobenius_error, maximum_error, noise_ratio, simulate, spectral_error


def test_error_norms_of_a_known_difference():
    truth = np.ones((4, 2))
    estimate = np.array([[4, 1], [5, 1], [1, 0], [1, 1]])

    assert frobenius_error(estimate, truth) == pytest.approx(np.sqrt(26 / 8))
    assert spectral_error(estimate, truth) == spectral_error(estimate.T, truth.T) == pytest.approx(5 / 2)
    assert maximum_error(estimate, truth) == 4


def test_matrices_of_different_shapes_are_not_broadcast():
    with pytest.raises(ValueError, match="one shape"):
        frobenius_error(np.ones((4, 2)), np.ones((4, 1)))


def test_noise_ratio_sets_the_noise_against_the_weakest_signal():
    noise, signal = 3 * np.eye(3), np.diag([20, 12, 0])

    assert noise_ratio(noise, signal, p=0.25) == pytest.approx(0.5)
    assert noise_ratio(noise, signal, p=0.25, rank=1) == pytest.approx(0.3)
    with pytest.raises(ValueError, match="has rank 2"):
        noise_ratio(noise, signal, p=0.25, rank=3)


@pytest.mark.parametrize(("rank", "strongest"), [(5, 3 + 5 / 3), (10, 3 + 10 / 3), (20, 3 + 21 / 6)])
def test_simulation_has_the_signal_noise_and_density_of_the_paper(rank, strongest):
    data = simulate(200, rank, sigma=2)
    values = np.linalg.svdvals(data.signal) / (np.sqrt(200) + 10)

    np.testing.assert_allclose(values[[0, rank - 1, rank]], [strongest, 10 / 3, 0], atol=1e-12)
    assert data.noise.std() == pytest.approx(2, rel=0.02)
    assert np.mean((data.noise / 2) ** 4) == pytest.approx(2.5, rel=0.05)  # Gaussian noise would give 3
    assert len(data.values) == pytest.approx(0.2 * 200 * 100, rel=0.05)
