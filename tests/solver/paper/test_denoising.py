import numpy as np
import pytest

from solver import denoise, frobenius_error, reference_spectrum, simulate
from solver.paper.denoising import marchenko_pastur


def test_limit_law_agrees_with_sampled_noise():
    np.testing.assert_allclose(marchenko_pastur(200, 80), reference_spectrum(np.ones((200, 80))), rtol=0.03)


def test_inflated_singular_values_are_brought_back():
    draws = [simulate(200, 1, seed, sigma=2.5) for seed in range(10)]
    noisy = [each.signal + each.noise for each in draws]
    true = np.linalg.norm(draws[0].signal, 2)

    assert np.mean([np.linalg.norm(each, 2) for each in noisy]) > 1.1 * true
    assert np.mean([np.linalg.norm(denoise(each), 2) for each in noisy]) == pytest.approx(true, rel=0.03)


@pytest.mark.parametrize(("asked", "kept"), [(None, 5), (3, 3), (500, 5)])
def test_rank_is_found_or_capped(asked, kept):
    data = simulate(200, 5)
    assert np.linalg.matrix_rank(denoise(data.signal + data.noise, asked)) == kept


def test_pure_noise_leaves_nothing():
    assert not any(denoise(simulate(200, 1, seed).noise).any() for seed in range(10))


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_units_and_orientation_do_not_matter(unit):
    data = simulate(60, 2)
    matrix = data.signal + data.noise
    assert frobenius_error(denoise(unit * matrix.T).T / unit, denoise(matrix)) < 1e-9


@pytest.mark.parametrize("matrix", [np.zeros((4, 3)), np.full((2, 3), 4), [[7]], simulate(40, 3).signal])
def test_matrix_without_noise_is_unchanged(matrix):
    np.testing.assert_allclose(denoise(matrix), matrix, atol=1e-9)


def test_matrix_with_a_gap_is_refused_with_the_way_out():
    with pytest.raises(ValueError, match=r"matrix\[1, 0\] is nan.*solver\.fit"):
        denoise([[1, 2], [np.nan, 4]])
