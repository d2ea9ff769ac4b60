"""Holding the lease: taking it when it is free, renewing it, and giving it up."""

import math
import time

import structlog

from app.store import Lease, Store

RENEWALS_PER_TERM = 3

log = structlog.get_logger()


class Tenure:
    def __init__(self, store: Store, name: str, seconds: float) -> None:
        self.lease: Lease | None = None
        self._leases = store.lease
        self._name, self._seconds = name, seconds
        self._renewed_at = -math.inf

    def hold(self) -> Lease | None:
        """Renew or take the lease; None while another worker has it. Raises LeaseLost on being replaced."""
        now = time.monotonic()
        if self.lease is None:
            self.lease, self._renewed_at = self._take(), now
        elif now - self._renewed_at >= self._seconds / RENEWALS_PER_TERM:
            self._leases.renew(self.lease)
            self._renewed_at = now
        return self.lease

    def release(self) -> None:
        lease, self.lease = self.lease, None
        if lease:
            self._leases.release(lease)

    def _take(self) -> Lease | None:
        holder = self._leases.holder()  # a read, so that standing by never competes with writers
        if holder == self._name:  # the process that this one was started to replace
            self._leases.revoke(holder)
        elif holder:
            return None
        if lease := self._leases.acquire(self._name, self._seconds):
            log.info("lease taken", worker=self._name)
        return lease
