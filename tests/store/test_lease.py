from dataclasses import replace

import pytest

from app.store import LeaseLost
from tests.store.writing import rate


def test_one_worker_holds_the_lease_until_it_lets_go(store):
    assert store.lease.holder() is None
    lease = store.lease.acquire("first", 60)
    assert (store.lease.acquire("second", 60), store.lease.holder()) == (None, "first")
    store.lease.release(lease)
    assert store.lease.holder() is None
    assert store.lease.acquire("second", 60).holder == "second"


def test_a_late_heartbeat_keeps_a_lease_that_nobody_took(store):
    lease = store.lease.acquire("first", 0)
    assert store.lease.holder() is None
    store.lease.renew(replace(lease, seconds=60))
    assert store.lease.holder() == "first"


def test_only_the_named_holder_is_revoked(store):
    lease = store.lease.acquire("first", 60)
    store.lease.revoke("other")
    store.lease.renew(lease)
    store.lease.revoke("first")
    with pytest.raises(LeaseLost):
        store.lease.renew(lease)


def test_a_replaced_worker_can_change_nothing(store):
    rate(store, ("u", "a", 1))
    store.fits.enqueue()
    old = store.lease.acquire("worker", 0)
    fit = store.fits.claim(old)
    store.lease.acquire("worker", 60)
    for attempt in (
        lambda: store.lease.renew(old),
        lambda: store.fits.claim(old),
        lambda: store.fits.report_progress(old, fit.id, 0.5),
        lambda: store.fits.fail(old, fit.id, "late"),
        lambda: store.snapshots.publish(old, fit.id, b"late", changes=1, summary={}),
    ):
        with pytest.raises(LeaseLost):
            attempt()
    store.lease.release(old)
    assert (store.lease.holder(), store.snapshots.all(), store.fits.get(fit.id)) == ("worker", [], fit)
