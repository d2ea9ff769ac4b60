import os
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import numpy as np
import pytest
from threadpoolctl import OpenBLASController, threadpool_info, threadpool_limits

import solver
from solver import cores

ENTRIES = np.random.default_rng(0).integers(20, size=(3, 600))
V1 = "4:cpu,cpuacct:/docker/abc\n3:cpuset:/\n0::/"


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Makes this a machine of 64 cores, with the given control groups."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    monkeypatch.setattr(cores, "CGROUPS", tmp_path)
    monkeypatch.setattr(cores, "OWN_CGROUPS", tmp_path / "own")

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return write


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, 64),
        ({"own": "0::/", "cpu.max": "200000 100000"}, 2),
        ({"own": "0::/", "cpu.max": "max 100000"}, 64),
        ({"own": "0::/", "cpu.max": "10000 100000"}, 1),
        ({"own": "0::/", "cpu.max": "9900000 100000"}, 64),
        ({"own": "0::/a/b", "a/cpu.max": "250000 100000", "a/b/cpu.max": "800000 100000"}, 3),
        ({"own": V1, "cpu/cpu.cfs_quota_us": 100_000, "cpu/cpu.cfs_period_us": 50_000}, 2),
        ({"own": V1, "cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100_000}, 64),
    ],
)
def test_a_cpu_quota_counts(machine, files, expected):
    machine(files)
    assert cores.core_count() == expected


def test_blas_keeps_to_the_quota_during_a_fit(machine):
    machine({"own": "0::/", "cpu.max": "200000 100000"})
    seen = []
    with threadpool_limits(4):
        solver.fit(*ENTRIES, method="soft-impute", progress=lambda share: seen.append(blas_threads()))
        assert (seen[0], blas_threads()) == ({2}, {4})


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
