from concurrent.futures import ThreadPoolExecutor
from threading import Event

import numpy as np
from threadpoolctl import OpenBLASController, threadpool_info, threadpool_limits

import solver

ENTRIES = np.random.default_rng(0).integers(20, size=(3, 600))


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_blas_keeps_to_the_allowed_cores_during_a_fit(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    seen = []
    with threadpool_limits(4):
        solver.fit(*ENTRIES, method="soft-impute", progress=lambda share: seen.append(blas_threads()))
        assert (seen[0], blas_threads()) == ({1}, {4})


def test_overlapping_fits_leave_blas_as_they_found_it():
    def start(pool):
        started, go_on = Event(), Event()
        fit = pool.submit(solver.fit, *ENTRIES, progress=lambda share: (started.set(), go_on.wait(300)))
        started.wait(300)
        return lambda: (go_on.set(), fit.result())

    with threadpool_limits(3), ThreadPoolExecutor(2) as pool:
        OpenBLASController.clear_controlling_thread()  # as if BLAS had started with three threads
        finish_first, finish_second = start(pool), start(pool)
        finish_first()
        between = blas_threads()
        finish_second()
        assert (between, blas_threads()) == ({1}, {3})
