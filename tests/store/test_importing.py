import errno
import time
from contextlib import nullcontext

import pytest

from app.domain.errors import Invalid, Unavailable
from app.domain.records import ItemUpdate
from app.store import ImportCounts, Stats, Store
from tests.store.writing import batch, rate, stored

PARTS = [batch((f"u{n}", "a", n)) for n in range(3)]


@pytest.fixture(autouse=True)
def _every_import_is_long(monkeypatch):
    monkeypatch.setattr("app.store.batches.PART_ROWS", 1)
    monkeypatch.setattr("app.store.batches.SPOOL_MEMORY_BYTES", 1)
    monkeypatch.setattr("app.store.sqlite.LONG_WRITE_ROWS", 1)
    monkeypatch.setattr("app.store.postgres.ANALYZE_AFTER_ROWS", 1)


def test_a_late_bad_row_stores_nothing(store):
    def failing(parts):
        yield from parts
        raise Invalid("line 4")

    with pytest.raises(Invalid):
        store.ratings.import_batches(failing(PARTS))
    with pytest.raises(Invalid):
        store.items.import_batches(failing([[ItemUpdate("a")]]))
    assert store.stats() == Stats(0, 0, 0, 0)


def test_an_import_interrupted_while_writing_stores_nothing(store):
    def interrupt(share, stage):
        if share == 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        store.ratings.import_batches(PARTS, interrupt)
    assert (store.stats(), stored(store)) == (Stats(0, 0, 0, 0), {})
    assert store.ratings.import_batches(PARTS) == ImportCounts(3, 0, 0, undated=3, new=3)


def test_others_may_write_while_the_file_is_being_read(store):
    def slow_upload():
        yield PARTS[0]
        rate(store, ("other", "a", 5))
        yield PARTS[1]

    store.ratings.import_batches(slow_upload())
    assert stored(store) == {("other", "a"): 5, ("u0", "a"): 0, ("u1", "a"): 1}


def test_while_it_is_written_reads_and_a_fit_go_on_and_writers_are_told_to_retry(store, database_url):
    rate(store, ("old", "a", 1))
    lease, seen = store.lease.acquire("worker", 60), []
    store.fits.enqueue()
    fit = store.fits.claim(lease)

    def meanwhile(share, stage):
        with Store.open(database_url) as other:
            assert not other.migrate()
            other.fits.report_progress(lease, fit.id, 0.5)
            with pytest.raises(Unavailable, match="busy"), other.database.begin_write(wait=0.01):
                pass
            seen.append((share, other.read_interactions().axes.user_ids))

    store.ratings.import_batches(PARTS[:2], meanwhile)
    assert seen == [(0.5, ["old"]), (1, ["old"])]


@pytest.mark.parametrize("fails", [False, True])
def test_a_lease_outlasts_an_import_that_keeps_its_heartbeat_waiting(sqlite_store, monkeypatch, fails):
    clock = [time.time()]
    monkeypatch.setattr(time, "time_ns", lambda: int(clock[0] * 1e9))
    monkeypatch.setattr("app.store.sqlite.ALLOWANCE_PER_ROW", 20_000_000)
    sqlite_store.lease.acquire("first", 10)
    holders = []

    def take_long(share, stage):
        clock[0] += 30
        holders.append(sqlite_store.lease.holder())
        if fails and share == 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) if fails else nullcontext():
        sqlite_store.ratings.import_batches(PARTS, take_long)
    assert holders[:2] == ["first", "first"]
    clock[0] += 9
    assert sqlite_store.lease.acquire("second", 10) is None
    clock[0] += 2
    assert sqlite_store.lease.acquire("second", 10).holder == "second"


def test_a_full_temporary_folder_is_named(sqlite_store, monkeypatch):
    def full(*arguments, **options):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("tempfile.TemporaryFile", full)
    with pytest.raises(Unavailable, match=r"No space left.*TMPDIR"):
        sqlite_store.ratings.import_batches(PARTS)
