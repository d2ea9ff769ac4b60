"""Each method runs its own algorithm, and gets what the paper reports at 500 × 250."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from solver import simulate
from solver.paper import METHODS
from solver.paper.updates import Thresholder
from tests.solver.test_methods import DATA, fit


def fit_to(data, method, **options):
    return fit(method, data.rows, data.cols, data.values, data.shape, **options)


def test_estimators_beat_the_papers_errors_and_least_squares_matches_its_baseline():
    data = simulate(500, 5)

    assert data.error(fit_to(data, "factor", rank=5)) < 0.4374
    assert data.error(fit_to(data, "nuclear")) < 0.4252
    assert data.error(fit_to(data, "least-squares", rank=5)) == pytest.approx(0.4429, rel=0.05)


def test_residual_of_factor_looks_far_more_like_noise_than_that_of_least_squares():
    data = simulate(500, 5)
    matched, least = (fit_to(data, method, rank=8) for method in ("factor", "least-squares"))

    assert matched.diagnostics.mismatch < least.diagnostics.mismatch / 20
    assert data.error(matched) < 0.5993 < data.error(least)


def test_algorithm_as_printed_matches_the_spectrum_but_stalls_at_a_higher_error():
    data = simulate(200, 2)
    printed, edge = (fit_to(data, "factor", rank=2, spectral_start=each) for each in (True, False))

    assert printed.diagnostics.mismatch < fit_to(data, "least-squares", rank=2).diagnostics.mismatch / 2
    assert data.error(edge) < data.error(printed) < 0.7 * data.signal.std()


def test_square_matrix_is_shrunk_although_its_lower_edge_is_zero():
    data = simulate(120, 3, n=120)
    assert data.error(fit_to(data, "factor", rank=5)) < 0.85 * data.error(
        fit_to(data, "least-squares", rank=5)
    )


def test_soft_impute_reaches_the_minimum_of_its_objective():
    model = fit_to(DATA, "soft-impute")
    seen = np.zeros(DATA.shape, bool)
    seen[DATA.rows, DATA.cols] = True
    observed = seen * (DATA.signal + DATA.noise)
    tau = model.shrinkage * np.linalg.norm(observed, 2)

    exact = np.zeros(DATA.shape)
    for _ in range(150):
        left, values, right = np.linalg.svd(np.where(seen, observed, exact), full_matrices=False)
        exact = left * (values - tau).clip(0) @ right

    assert np.linalg.norm(model.predict(*np.indices(DATA.shape)) - exact) < 0.02 * np.linalg.norm(exact)


def test_repeated_thresholding_settles_on_that_of_the_dense_matrix():
    random = np.random.default_rng(0)
    left, right = random.standard_normal((40, 2)), random.standard_normal((25, 2))
    sparse = random.standard_normal((40, 25)) * (random.random((40, 25)) < 0.3)
    u, values, v = np.linalg.svd(left @ right.T + sparse, full_matrices=False)

    thresholder = Thresholder(right, None, seed=0)
    for _ in range(30):
        found = thresholder.shrink(left, right, csr_array(sparse), tau=4)

    np.testing.assert_allclose(found[0] * found[1] @ found[2].T, u * (values - 4).clip(0) @ v, atol=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_matrix_too_large_for_a_full_spectrum_is_refused(method):
    with pytest.raises(ValueError, match=r"100,000 × 4,001 is too large.*adaptive"):
        fit(method, [0], [0], [1], (100_000, 4001))
