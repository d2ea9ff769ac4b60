"""A real Dask cluster on loopback, for tests and benchmarks."""

import os
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import distributed
import psutil

from tests.processes import PATIENCE, Process, free_port

ROOT = Path(__file__).parents[1]
MEMORY_LIMIT = "4GB"  # of each worker; Dask spills, pauses and kills by it, as it does for users
LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


class DaskCluster:
    def __init__(self, stack, folder, timeout):
        self._stack, self._folder = stack, folder
        port = free_port()
        self.address = f"tcp://127.0.0.1:{port}"
        self.scheduler = self._start("scheduler", "--port", port)
        self.scheduler.wait_for(lambda: "Scheduler at" in self.scheduler.output)
        self.client = stack.enter_context(
            distributed.Client(self.address, timeout=timeout, set_as_default=False)
        )

    def _start(self, *arguments):
        # Workers import the tests' kernels from the repository.
        path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
        command = "env", f"PYTHONPATH={path}", f"TMPDIR={self._folder}", sys.executable, "-m", "dask"
        return self._stack.enter_context(Process(self._folder, *arguments, *LOOPBACK, command=command))

    def add_workers(self, *threads, flags=()):
        """One `dask worker` for each number of threads."""
        expected = len(self.client.nthreads()) + len(threads)
        for count in threads:
            self._start("worker", self.address, "--nthreads", count, "--memory-limit", MEMORY_LIMIT, *flags)
        self.client.wait_for_workers(expected, PATIENCE)

    def workers(self):
        """The processes that hold the data, by address."""
        return {address: psutil.Process(pid) for address, pid in sorted(self.client.run(os.getpid).items())}


@contextmanager
def dask_cluster(folder, *threads, flags=(), timeout=30):
    with ExitStack() as stack:
        cluster = DaskCluster(stack, folder, timeout)
        cluster.add_workers(*threads, flags=flags)
        yield cluster
