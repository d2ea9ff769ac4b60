import numpy as np

from solver.cluster.workers import Payload
from solver.kernels.products import row_sums


def test_a_kernel_travels_by_name_and_arrays_arrive_on_a_cache_line():
    array = np.arange(1001, dtype=np.float32)[1:]
    payload = Payload.of((row_sums, array))
    kernel, arrived = payload.unpack()
    assert kernel is row_sums
    assert len(payload.header) < 400
    assert (arrived.tolist(), arrived.ctypes.data % 64, arrived.flags.writeable) == (array.tolist(), 0, True)
