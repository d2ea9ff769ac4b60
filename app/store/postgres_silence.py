"""Connections that give up on a database that has fallen silent, as behind a paused PgBouncer.

A slow statement looks like a silent server, so no statement has a time limit. Instead, one that has to wait
has a probe ask `SELECT 1` on a new connection. Only if the probe gets no answer is the database silent.
"""

import math
import threading
from collections.abc import Mapping
from contextlib import closing, suppress
from time import monotonic
from typing import Any, TypeVar

import psycopg
from psycopg.abc import PQGen
from psycopg.pq import TransactionStatus

T = TypeVar("T")

QUIET_SECONDS = 0.5  # of waiting before a probe is sent, and between probes that are answered
ANSWER_SECONDS = 3  # that a probe waits
VERDICT_SECONDS = 1.0  # for which a probe's failure holds, if no caller has another sent


class Silent(psycopg.OperationalError):
    def __init__(self) -> None:
        super().__init__("it does not answer")


class Watch:
    """Opens the connections to one database, and knows whether it is silent."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self._parameters = parameters
        self._probing = threading.Lock()
        self._answered_at = self._silent_until = -math.inf

    def connect(self) -> "Connection":
        self.refuse_if_silent()
        try:
            connection = Connection.connect(**self._parameters)
        except psycopg.errors.ConnectionTimeout:
            self._silent_until = max(self._silent_until, monotonic() + VERDICT_SECONDS)
            raise Silent from None
        connection.watch = self
        return connection

    def is_silent(self) -> bool:
        """Give the last verdict. If it is silence, go on probing, so that the first answer ends it."""
        if is_silent := monotonic() < self._silent_until:
            self.probe()
        return is_silent

    def refuse_if_silent(self) -> None:
        """Fail at once, so that callers do not queue up behind each other to find out the same."""
        if self.is_silent():
            raise Silent

    def probe(self) -> None:
        """Send a probe from a thread, unless one is under way or has just been answered."""
        if monotonic() - self._answered_at > QUIET_SECONDS and self._probing.acquire(blocking=False):
            if monotonic() < self._silent_until:
                self._silent_until = math.inf
            threading.Thread(target=self._ask, name="database probe", daemon=True).start()

    def _ask(self) -> None:
        is_answered = True  # a refusal is an answer too, and callers get their own
        with suppress(psycopg.Error):
            try:
                with closing(_Probe.connect(autocommit=True, **self._parameters)) as connection:
                    connection.execute("SELECT 1")
            except (Silent, psycopg.errors.ConnectionTimeout):
                is_answered = False
        if is_answered:
            self._answered_at, self._silent_until = monotonic(), -math.inf
        else:
            self._silent_until = monotonic() + VERDICT_SECONDS
        self._probing.release()


class Connection(psycopg.Connection[Any]):
    """psycopg waits for the server by stepping a generator, ten times a second if nothing arrives."""

    watch: Watch
    held_back: tuple[str, ...] = ()  # statements of the open write; see `Database.execute_later`
    is_at_long_work = False  # which is not given up: a pooler that is paused or full still lets it finish

    def wait(self, gen: PQGen[T], *arguments: Any, **options: Any) -> T:
        return super().wait(self._until_silent(gen), *arguments, **options)

    def _gives_up(self, quiet_seconds: float) -> bool:
        if self.is_at_long_work or quiet_seconds < QUIET_SECONDS:
            return False
        self.watch.probe()
        return self.watch.is_silent()

    def _may_begin(self) -> bool:
        return not self.watch.is_silent()

    def _until_silent(self, steps: PQGen[T]) -> PQGen[T]:
        is_under_way = self.pgconn.transaction_status != TransactionStatus.IDLE
        try:
            wanted, heard_at = next(steps), monotonic()
            if is_under_way or self._may_begin():
                while (ready := (yield wanted)) or not self._gives_up(monotonic() - heard_at):
                    wanted, heard_at = steps.send(ready), monotonic() if ready else heard_at
        except StopIteration as end:
            result: T = end.value
            return result
        self.pgconn.finish()  # which rolls back, and takes the statement out of a pooler's queue
        raise Silent


class _Probe(Connection):
    def _gives_up(self, quiet_seconds: float) -> bool:
        return quiet_seconds > ANSWER_SECONDS

    def _may_begin(self) -> bool:
        return True
