"""Sends tasks to the Dask worker that holds each partition, and moves a partition whose worker is lost."""

import asyncio
import importlib
import io
import pickle
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

import distributed
import distributed.comm.core
import numba.extending
import numpy as np

from solver.arrays import Array

T = TypeVar("T")

MAX_ATTEMPTS = 4  # at one step; a partition that kills this many workers does not fit in their memory
WORKER_WAIT = 60.0  # seconds to wait when the cluster has no worker that can take a task
RESTART_WAIT = 10.0  # seconds to wait for a lost worker's replacement, before giving another two partitions
STALL_WAIT = 30.0  # seconds that a worker may be paused or silent, or the scheduler may take to answer
POLL_SECONDS = 0.5
SMALL_PAYLOAD = 500_000  # bytes; up to here, sending it with the task is quicker than scattering it
CACHE_LINE = 64


class ClusterError(RuntimeError):
    """The cluster cannot finish the fit."""


class _TaskFailed(Exception):
    """The task's own code raised, and would do so on any worker."""


@dataclass
class Partition:
    """A range of a matrix's rows, and the worker that holds it."""

    number: int
    address: str
    generation: int = 0  # rises with each loss; data from an earlier generation must be loaded again
    bytes_moved: int = 0


class Cluster:
    """A Dask cluster, with one partition for each worker that it has now.

    Args:
        client: a connected Dask client, which the caller closes.

    Raises:
        ClusterError: if the scheduler does not answer, or has no running worker for a minute.
    """

    def __init__(self, client: distributed.Client) -> None:
        self._client: Any = client
        self._reassigning = threading.Lock()
        self._last_heartbeats: dict[str, float] = {}  # of the workers that have fallen silent
        self.partitions = [Partition(*each) for each in enumerate(self._await_workers())]
        # Through the scheduler everything travels twice, but it may be all that this process can reach.
        self._direct = all(self._can_reach(partition.address) for partition in self.partitions)

    @property
    def bytes_moved(self) -> int:
        """The bytes sent to the workers and received from them so far."""
        return sum(partition.bytes_moved for partition in self.partitions)

    def for_each(self, partitions: Sequence[Partition], step: Callable[[Partition], T]) -> list[T]:
        """Call `step` for all these partitions at once, and retry it on another worker where one is lost."""
        threads = ThreadPoolExecutor(len(partitions), thread_name_prefix="cluster")
        try:
            return list(threads.map(lambda partition: self._with_retries(partition, step), partitions))
        except _TaskFailed as failure:
            raise failure.args[0] from None
        finally:
            threads.shutdown(wait=False)  # an interrupted fit does not wait for the workers

    def submit(
        self,
        partition: Partition,
        task: Callable[..., Any],
        value: Any,
        *futures: Any,
        source: str | None = None,
    ) -> Any:
        """Run a task on the partition's worker, and return its future once it has finished.

        Args:
            task: called as `task(Payload.of(value), *futures)`.
            value: anything that can be pickled.
            futures: results of earlier tasks on the same worker, or on the one whose address is `source`.
        """
        payload, workers = Payload.of(value), [partition.address]
        partition.bytes_moved += payload.__sizeof__()
        if payload.__sizeof__() > SMALL_PAYLOAD:
            options = {"direct": self._direct, "hash": False, "timeout": RESTART_WAIT}
            payload = self._call(partition, self._client.scatter, payload, workers, **options)
        future = self._client.submit(task, payload, *futures, workers=workers, pure=False)
        done = threading.Event()
        future.add_done_callback(lambda _: done.set())
        self._watch(done, partition.address, source or partition.address)
        if future.status == "error" and not isinstance(future.exception(), distributed.KilledWorker):
            raise _TaskFailed(future.exception())
        if future.status != "finished":
            raise ConnectionError(f"{partition.address} lost its task")
        return future

    def gather(self, partition: Partition, future: Any) -> Any:
        """Fetch the result of a task that returned a `Payload`, and unpack it."""
        payload: Payload = self._call(partition, self._client.gather, future, direct=self._direct)
        partition.bytes_moved += payload.__sizeof__()
        return payload.unpack()

    def neighbour(self, partition: Partition) -> Partition | None:
        """Return the partition as it would be on the next worker, or None if there is no other worker."""
        others = [address for address in self._await_workers() if address != partition.address]
        later = [address for address in others if address > partition.address]
        return Partition(partition.number, (later or others)[0]) if others else None

    def _call(self, partition: Partition, method: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        """Call a method of the client that needs the partition's worker, unless that worker is lost."""

        async def call() -> Any:
            return await method(*arguments, asynchronous=True, **options)

        running, done = (
            asyncio.run_coroutine_threadsafe(call(), self._client.loop.asyncio_loop),
            threading.Event(),
        )
        running.add_done_callback(lambda _: done.set())
        try:
            self._watch(done, partition.address)
            return running.result()
        finally:
            running.cancel()

    def _watch(self, done: threading.Event, *addresses: str) -> None:
        """Wait for `done`, or raise ConnectionError if one of the workers leaves, or stays paused or silent.

        Dask itself would wait for ever, since no other worker may run the task.
        """
        heartbeats: dict[str, float] = {}
        working_at = dict.fromkeys(addresses, time.monotonic())
        while not done.wait(POLL_SECONDS):
            workers = self._workers()
            for address in working_at:
                if not (worker := workers.get(address)):
                    raise ConnectionError(f"{address} left the cluster")
                is_silent = worker["last_seen"] == heartbeats.get(address)
                heartbeats[address] = worker["last_seen"]
                # A paused worker starts no task, but does finish those that it has begun.
                is_working = worker["status"] == "running" or worker["metrics"]["task_counts"].get(
                    "executing"
                )
                if is_working and not is_silent:
                    working_at[address] = time.monotonic()
                elif time.monotonic() - working_at[address] > STALL_WAIT:
                    self._last_heartbeats[address] = heartbeats[address]
                    raise ConnectionError(f"{address} is {'silent' if is_working else 'paused'}")

    def _with_retries(self, partition: Partition, step: Callable[[Partition], T]) -> T:
        for _ in range(MAX_ATTEMPTS):
            try:
                return step(partition)
            except (_TaskFailed, ClusterError):
                raise
            except Exception as error:  # Dask reports a loss in many ways, by the moment at which it came
                last = error
                self._reassign(partition)
        raise ClusterError(
            f"a Dask worker was lost {MAX_ATTEMPTS} times over one step ({last!r}). See the workers' logs;"
            " if they ran out of memory, add workers or raise their --memory-limit"
        ) from last

    def _reassign(self, partition: Partition) -> None:
        """Move the partition to a free worker, or after a wait to the least busy one."""
        partition.generation += 1
        deadline = time.monotonic() + RESTART_WAIT
        while True:
            time.sleep(POLL_SECONDS)  # the scheduler may not have noticed the loss yet
            workers = self._await_workers()
            with self._reassigning:
                if partition.address in workers:
                    return
                load = Counter(each.address for each in self.partitions)
                least_busy = min(workers, key=load.__getitem__)
                if not load[least_busy] or time.monotonic() > deadline:
                    partition.address = least_busy
                    return

    def _await_workers(self) -> list[str]:
        """Return the addresses of the workers that can take a task, once there is one."""
        deadline = time.monotonic() + WORKER_WAIT
        while True:
            workers = self._workers()
            if ready := [address for address, worker in workers.items() if self._is_ready(address, worker)]:
                return sorted(ready)
            if time.monotonic() > deadline:
                raise _no_worker_error([worker["status"] for worker in workers.values()])
            time.sleep(POLL_SECONDS)

    def _is_ready(self, address: str, worker: dict[str, Any]) -> bool:
        return bool(
            worker["status"] == "running" and worker["last_seen"] != self._last_heartbeats.get(address)
        )

    def _workers(self) -> dict[str, Any]:
        """Return what the scheduler knows of each worker, by address."""
        try:
            identity = self._client.sync(self._client.scheduler.identity, callback_timeout=STALL_WAIT)
            return dict(identity["workers"])
        except Exception as error:
            raise ClusterError(
                "the Dask scheduler does not answer. Check that it is still running"
            ) from error

    def _can_reach(self, address: str) -> bool:
        options = self._client.connection_args
        try:
            self._client.sync(distributed.comm.core.connect, address, timeout=3, **options).abort()
        except OSError:
            return False
        return True


def _no_worker_error(statuses: list[str]) -> ClusterError:
    if "paused" in statuses:
        return ClusterError(
            "the Dask workers have paused for lack of memory. Add workers, or raise their --memory-limit"
        )
    if statuses:
        return ClusterError("the Dask workers do not answer. Check their machines, and restart them")
    return ClusterError("the Dask scheduler has no workers. Start some with `dask worker`")


@dataclass(frozen=True)
class Payload:
    """A pickled value that Dask passes on untouched. Its arrays are not copied until it is unpacked."""

    header: bytes
    buffers: list[Array]

    @classmethod
    def of(cls, value: Any) -> "Payload":
        header, buffers = io.BytesIO(), list[pickle.PickleBuffer]()
        _Pickler(header, protocol=5, buffer_callback=buffers.append).dump(value)
        return cls(header.getvalue(), [np.frombuffer(each.raw(), np.uint8) for each in buffers])

    def unpack(self) -> Any:
        return pickle.loads(self.header, buffers=map(_aligned, self.buffers))

    def __sizeof__(self) -> int:
        return len(self.header) + sum(map(len, self.buffers))


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        # Numba would send a kernel's source, to be compiled anew. By name, the worker finds it cached.
        if numba.extending.is_jitted(value):
            return _import_kernel, (value.py_func.__module__, value.py_func.__name__)
        return NotImplemented


def _import_kernel(module: str, name: str) -> Any:
    return getattr(importlib.import_module(module), name)


def _aligned(buffer: Array) -> Array:
    """Copy a buffer to the start of a cache line, as the kernels expect. It arrives at any address."""
    memory = np.empty(len(buffer) + CACHE_LINE, np.uint8)
    copy = memory[-memory.ctypes.data % CACHE_LINE :][: len(buffer)]
    copy[:] = buffer
    return copy
