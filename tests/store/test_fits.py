import pytest

from app.domain.errors import Conflict, NotFound
from tests.store.writing import rate


@pytest.fixture
def lease(store):
    rate(store, ("u", "a", 1))
    return store.lease.acquire("worker", 0)


def test_there_is_nothing_to_fit_without_ratings(store):
    with pytest.raises(Conflict, match="no ratings"):
        store.fits.enqueue()


def test_equal_requests_share_a_fit_only_until_it_starts(store, lease):
    assert [store.fits.enqueue(*asked).id for asked in [(), (), ("factor", 2), ("factor", 2)]] == [1, 1, 2, 2]
    assert store.fits.claim(lease).id == 1
    assert store.fits.enqueue().id == 3
    assert [(fit.id, fit.status) for fit in store.fits.pending()] == [
        (1, "running"),
        (2, "queued"),
        (3, "queued"),
    ]


def test_a_fit_shows_its_progress_and_then_its_verdict(store, lease):
    store.fits.enqueue()
    store.fits.claim(lease)
    store.fits.report_progress(lease, 1, 0.25, "sweeping")
    assert (store.fits.get(1).progress, store.fits.get(1).stage) == (0.25, "sweeping")
    store.fits.reject(lease, 1, "not finite", {"rmse": float("nan"), "baseline": 0.9})
    fit = store.fits.get(1)
    assert (fit.status, fit.stage, fit.error) == ("rejected", None, "not finite")
    assert fit.verdict == {"rmse": None, "baseline": 0.9}
    assert fit.created_at <= fit.started_at <= fit.finished_at
    assert store.fits.claim(lease) is None


def test_a_successor_takes_over_the_running_fit_and_a_handback_is_no_attempt(store, lease):
    store.fits.enqueue()
    store.fits.claim(lease)
    store.fits.enqueue(rank=2)
    successor = store.lease.acquire("successor", 60)
    assert store.fits.claim(successor).attempts == 2
    store.fits.requeue(successor, 1)
    again = store.fits.claim(successor)
    assert (again.id, again.attempts) == (1, 2)


def test_pruning_spares_open_fits_and_ids_are_not_reused(store, lease):
    for _ in range(3):
        store.fits.enqueue()
        store.fits.fail(lease, store.fits.claim(lease).id, "any \0 text \ud800")
    assert store.fits.prune(keep=0) == 3
    store.fits.enqueue()
    assert (store.fits.prune(keep=0), [fit.id for fit in store.fits.recent()]) == (0, [4])
    for missing in 1, -1, 10**30:
        with pytest.raises(NotFound):
            store.fits.get(missing)
