import numpy as np

from solver.cluster.parcels import Parcel
from solver.kernels.products import row_sums


def test_a_kernel_travels_by_name_and_arrays_arrive_on_a_cache_line():
    array = np.arange(1001, dtype=np.float32)[1:]
    parcel = Parcel.of((row_sums, array))
    kernel, arrived = parcel.open()
    assert kernel is row_sums
    assert len(parcel.header) < 400
    assert (arrived.tolist(), arrived.ctypes.data % 64, arrived.flags.writeable) == (array.tolist(), 0, True)
