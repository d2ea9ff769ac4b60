import numpy as np
import pytest

from solver.kernels.ordering import count_up_to, stable_order


@pytest.mark.parametrize("count", [0, 1, 15, 16, 17, 33, 1000])
def test_sorting_and_searching_agree_with_numpy(count):
    keys = np.random.default_rng(count).integers(-9, 9, count)
    order = stable_order(keys)
    assert order.tolist() == np.argsort(keys, kind="stable").tolist()
    assert [count_up_to(keys[order], value) for value in range(-10, 10)] == [
        np.count_nonzero(keys <= value) for value in range(-10, 10)
    ]
