import pytest

from app.domain.errors import NotFound
from app.store import DamagedSnapshot, LeaseLost, snapshots
from app.store.tables import snapshot_chunks
from tests.store.writing import publish, rate

DATA = bytes(range(256)) * 4


@pytest.fixture
def lease(store, monkeypatch):
    monkeypatch.setattr(snapshots, "CHUNK_BYTES", 100)
    return store.lease.acquire("worker", 60)


def test_publishing_stores_the_bytes_and_completes_the_fit(store, lease):
    assert publish(store, lease, DATA) == 1
    assert store.snapshots.read(1) == DATA
    info, fit = store.snapshots.get(1), store.fits.get(1)
    assert (info.size, info.changes, info.summary) == (1024, 1, {"rank": 1})
    assert (fit.status, fit.progress, fit.model_version) == ("succeeded", 1, 1)


def test_a_fit_is_published_once(store, lease):
    publish(store, lease)
    with pytest.raises(LeaseLost):
        store.snapshots.publish(lease, 1, DATA, changes=1, summary={})
    assert store.snapshots.preferred_versions() == [1]


@pytest.mark.parametrize(
    "damage", [snapshot_chunks.delete(), snapshot_chunks.update().values(data=bytes(100))]
)
def test_a_lost_or_altered_chunk_is_noticed(store, lease, damage):
    publish(store, lease, DATA)
    with store.database.begin_job_write() as connection:
        connection.execute(damage.where(snapshot_chunks.c.position == 3))
    with pytest.raises(DamagedSnapshot, match="Model 1 fails its checksum"):
        store.snapshots.read(1)


def test_the_pinned_version_is_preferred_and_a_wrong_pin_changes_nothing(store, lease):
    for _ in range(3):
        publish(store, lease)
    store.snapshots.pin(1)
    store.snapshots.pin(2)
    for missing in 4, 10**30:
        with pytest.raises(NotFound):
            store.snapshots.pin(missing)
    assert store.snapshots.preferred_versions() == [2, 3, 1]
    store.snapshots.pin(None)
    assert store.snapshots.preferred_versions() == [3, 2, 1]


def test_pruning_keeps_the_newest_one_a_day_for_a_week_and_the_pinned(store, lease, monkeypatch):
    for day in 1.5, 2.5, 3.5, 5.1, 5.9, 9.5, 11.1, 11.2, 11.3, 11.4:
        monkeypatch.setattr(store.database, "now", lambda _, day=day: int(day * snapshots.DAY))
        publish(store, lease)
    store.snapshots.pin(2)
    assert store.snapshots.prune(3, 7) == [1, 3, 4, 7]
    with store.database.begin_read() as connection:
        assert {chunk.version for chunk in connection.execute(snapshot_chunks.select())} == {
            2,
            5,
            6,
            8,
            9,
            10,
        }


def test_an_erasure_costs_only_models_that_hold_ids_and_the_last_users_takes_the_rest(
    store, lease, monkeypatch
):
    def on_day(day):
        monkeypatch.setattr(store.database, "now", lambda _: day * snapshots.DAY)

    on_day(9)
    rate(store, ("bob", "dune", 4), ("cat", "dune", 4))
    publish(store, lease), publish(store, lease)
    assert store.snapshots.prune(3, 7) == []
    store.users.delete("bob")
    assert store.snapshots.prune(3, 7) == [1]  # 2 is in service
    for _ in range(2):
        store.fits.enqueue()
        fit = store.fits.claim(lease)
        store.snapshots.publish(lease, fit.id, b"model", changes=fit.changes, summary={"format": 4})
    store.users.delete("cat")
    assert store.snapshots.prune(3, 7) == [2]

    store.users.delete("ann")
    store.snapshots.pin(3)
    on_day(15)
    assert store.snapshots.prune(3, 7) == []
    on_day(16)
    assert store.snapshots.prune(3, 7) == [4]
    store.snapshots.pin(None)
    assert store.snapshots.prune(3, 7) == [3]
