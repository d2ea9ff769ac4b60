import numpy as np
import pytest
import scipy.sparse

from solver import reference_spectrum, singular_values
from solver.blocks import Block
from solver.kernels.products import gram_panel
from solver.paper.spectrum import as_sparse, observed_product


def with_gaps(shape, seed=0, p=0.5):
    random = np.random.default_rng(seed)
    return np.where(random.random(shape) < p, random.standard_normal(shape), np.nan)


def test_kernels_agree_with_dense_products():
    matrix = with_gaps((30, 12))
    matrix[4] = np.nan
    block, dense = Block.of(as_sparse(matrix)), np.nan_to_num(matrix)
    symmetric = np.cov(dense.T)

    np.testing.assert_allclose(gram_panel(block, 0, 12, 12), np.triu(dense.T @ dense))
    np.testing.assert_allclose(observed_product(block, symmetric), (dense @ symmetric)[~np.isnan(matrix)])


@pytest.mark.parametrize("shape", [(30, 12), (12, 30), (1, 5)])
def test_singular_values_are_those_of_the_matrix_with_zeros_in_its_gaps(shape):
    matrix = with_gaps(shape)
    np.testing.assert_allclose(singular_values(matrix), np.linalg.svdvals(np.nan_to_num(matrix)))


def test_reference_spans_the_marchenko_pastur_edges():
    mask = np.random.default_rng(0).random((800, 200)) < 0.25
    reference = reference_spectrum(mask, draws=3)
    edges = np.sqrt(0.25) * (np.sqrt(800) + np.array([1, -1]) * np.sqrt(200))
    np.testing.assert_allclose(reference[[0, -1]], edges, rtol=0.03)


def test_reference_depends_on_the_observed_cells_and_not_on_their_values():
    matrix = with_gaps((20, 10))
    mask = ~np.isnan(matrix)
    stored_zeros = scipy.sparse.coo_array((np.zeros(mask.sum()), np.nonzero(mask)), mask.shape)

    np.testing.assert_array_equal(reference_spectrum(matrix), reference_spectrum(mask))
    np.testing.assert_array_equal(reference_spectrum(stored_zeros), reference_spectrum(mask))


def test_reference_is_zero_where_columns_are_empty():
    mask = np.ones((20, 10), bool)
    mask[:, :3] = False
    assert np.count_nonzero(reference_spectrum(mask)) == 7


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (np.ones(3), "rows and columns"),
        (np.array([[1, np.inf]]), "not finite"),
        (scipy.sparse.eye_array(4001), "use the method adaptive"),
    ],
)
def test_unusable_matrix_is_refused(matrix, message):
    with pytest.raises(ValueError, match=message):
        singular_values(matrix)
