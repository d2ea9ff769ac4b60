import numpy as np

from solver.rounding import rounded


def test_numbers_go_to_the_nearest_with_so_many_binary_digits():
    assert rounded(np.array([0, 1.05, -1.2, 1000, 0.3]), 4).tolist() == [0, 1, -1.25, 1024, 0.3125]


def test_what_is_not_finite_stays_so():
    assert not np.isfinite(rounded(np.array([np.nan, np.inf, -np.inf]))).any()
