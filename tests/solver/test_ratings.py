import numpy as np
import pytest

import solver
from solver import Ratings, blocks
from solver.kernels.hashing import random_keys

DATA = solver.simulate(200, 3)


def test_last_value_of_a_repeated_cell_counts_and_zero_is_a_rating():
    ratings = Ratings.from_entries([1, 0, 1], [2, 0, 2], [5, 0, 3])
    np.testing.assert_equal(ratings.entries(), ([0, 1], [0, 2], [0, 3]))
    assert ratings.shape == (2, 3) and ratings.moments() == (1.5, 1.5)


def test_split_is_a_partition_that_rows_and_columns_agree_on():
    ratings = Ratings.from_entries(DATA.rows, DATA.cols, DATA.values)
    rest, held = ratings.split(0.2, *random_keys(ratings.shape, np.random.default_rng(0)))

    assert sorted([*rest.entries()[2], *held.entries()[2]]) == sorted(DATA.values)
    assert sorted(held.entries()[2]) == sorted(held.transposed().entries()[2])
    assert held.count / ratings.count == pytest.approx(0.2, abs=0.02)


def test_model_does_not_depend_on_how_the_ratings_are_cut_into_blocks(monkeypatch):
    whole = solver.fit(DATA.rows, DATA.cols, DATA.values)
    monkeypatch.setattr(blocks, "SMALLEST_BLOCK", 100)
    assert len(list(Ratings.from_entries(DATA.rows, DATA.cols, DATA.values).by_row.map(len))) > 1
    np.testing.assert_equal(solver.fit(DATA.rows, DATA.cols, DATA.values).to_arrays(), whole.to_arrays())


@pytest.mark.parametrize(
    ("entries", "options", "message"),
    [
        (([], [], []), {}, "no ratings"),
        (([0, 1], [0], [1, 2]), {}, "equally long"),
        (([0, 1], [0, 0], [1, np.nan]), {}, r"values\[1\] is nan"),
        (([0.5], [0], [1]), {}, "rows must hold integer"),
        (([0, 0], [0, -1], [1, 2]), {}, r"cols\[1\] is -1"),
        (([2], [0], [1]), {"shape": (2, 2)}, r"rows\[0\] is 2, outside the shape \(2, 2\)"),
        (([0], [0], [1]), {"shape": (2**31, 2)}, "shape"),
        (([0], [0], [1]), {"shape": (2,)}, "shape"),
        (([0], [0], [1]), {"method": "svd"}, "choose one of adaptive"),
        (([0], [0], [1]), {"rank": 0}, "whole number from 1"),
        (([0], [0], [1]), {"spectral_start": True}, "option of the method 'factor'"),
    ],
)
def test_bad_input_is_refused_with_its_cause(entries, options, message):
    with pytest.raises(ValueError, match=message):
        solver.fit(*entries, **options)
