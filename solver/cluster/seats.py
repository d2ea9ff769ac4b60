"""Which Dask worker holds which share of the ratings, and what happens when one is lost."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

import distributed
import distributed.comm.core

from solver.cluster.parcels import Parcel

T = TypeVar("T")

ATTEMPTS = 4  # at one step; a share that kills this many workers in a row does not fit in their memory
WORKER_WAIT = 60.0  # seconds, for a cluster with no worker at all
RESTART_WAIT = 10.0  # for a lost worker's replacement, before another takes a second share
POLL = 0.5
SMALL_PARCEL = 500_000  # bytes; up to here, going with the task is quicker than being sent ahead


class ClusterError(RuntimeError):
    """The cluster cannot finish the fit."""


class _TaskFailed(Exception):
    """The task's own code raised, and would do so on any worker."""


@dataclass
class Seat:
    number: int
    address: str
    generation: int = 0  # what was made under an earlier one counts as lost
    bytes_moved: int = 0


class Cluster:
    """One seat for each worker that the client's cluster has now."""

    def __init__(self, client: distributed.Client) -> None:
        self._client: Any = client
        self._reseating = threading.Lock()
        self.seats = [Seat(*each) for each in enumerate(self._await_workers())]
        # Through the scheduler everything travels twice, but it may be all that this process can reach.
        self._direct = all(self._reaches(seat.address) for seat in self.seats)

    @property
    def bytes_moved(self) -> int:
        """Between this process and the workers, both ways."""
        return sum(seat.bytes_moved for seat in self.seats)

    def on_each(self, seats: Sequence[Seat], step: Callable[[Seat], T]) -> list[T]:
        """Take the step on all seats at once. Where a worker is lost, it is taken again on another."""
        threads = ThreadPoolExecutor(len(seats), thread_name_prefix="cluster")
        try:
            return list(threads.map(lambda seat: self._persist(seat, step), seats))
        except _TaskFailed as failure:
            raise failure.args[0] from None
        finally:
            threads.shutdown(wait=False)  # an interrupted fit does not wait for the workers

    def run(self, seat: Seat, task: Callable[..., Any], payload: Any, *held: Any) -> Any:
        """The finished future of `task(parcel of the payload, *held)` on the seat's worker."""
        parcel, only_there = Parcel.of(payload), [seat.address]
        seat.bytes_moved += parcel.__sizeof__()
        if parcel.__sizeof__() > SMALL_PARCEL:
            parcel = self._client.scatter(
                parcel, only_there, direct=self._direct, hash=False, timeout=RESTART_WAIT
            )
        future = self._client.submit(task, parcel, *held, workers=only_there, pure=False)
        done = threading.Event()
        future.add_done_callback(lambda _: done.set())
        # Dask would hold the task back for ever, waiting for the one worker that may run it.
        while not done.wait(POLL) and seat.address in self._workers():
            pass
        if future.status == "error" and not isinstance(future.exception(), distributed.KilledWorker):
            raise _TaskFailed(future.exception())
        if future.status != "finished":
            raise ConnectionError(f"{seat.address} left the cluster")
        return future

    def fetch(self, seat: Seat, future: Any) -> Any:
        parcel: Parcel = self._client.gather(future, direct=self._direct)
        seat.bytes_moved += parcel.__sizeof__()
        return parcel.open()

    def _persist(self, seat: Seat, step: Callable[[Seat], T]) -> T:
        for _ in range(ATTEMPTS):
            try:
                return step(seat)
            except (_TaskFailed, ClusterError):
                raise
            except Exception as error:  # Dask reports a loss in many ways, by the moment at which it came
                last = error
                self._reseat(seat)
        raise ClusterError(
            f"a Dask worker was lost {ATTEMPTS} times over one step ({last!r}). See the workers' logs;"
            " if they ran out of memory, add workers or raise their --memory-limit"
        ) from last

    def _reseat(self, seat: Seat) -> None:
        seat.generation += 1
        deadline = time.monotonic() + RESTART_WAIT
        while True:
            time.sleep(POLL)  # the scheduler may not have noticed the loss yet
            workers = self._await_workers()
            with self._reseating:
                if seat.address in workers:
                    return
                shares = Counter(each.address for each in self.seats)
                freest = min(workers, key=shares.__getitem__)
                if not shares[freest] or time.monotonic() > deadline:
                    seat.address = freest
                    return

    def _await_workers(self) -> list[str]:
        deadline = time.monotonic() + WORKER_WAIT
        while not (workers := self._workers()):
            if time.monotonic() > deadline:
                raise ClusterError("the Dask scheduler has no workers. Start some with `dask worker`")
            time.sleep(POLL)
        return workers

    def _workers(self) -> list[str]:
        try:
            return sorted(self._client.nthreads())
        except Exception as error:
            raise ClusterError(
                "the Dask scheduler does not answer. Check that it is still running"
            ) from error

    def _reaches(self, address: str) -> bool:
        options = self._client.connection_args
        try:
            self._client.sync(distributed.comm.core.connect, address, timeout=3, **options).abort()
        except OSError:
            return False
        return True
