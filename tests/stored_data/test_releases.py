"""A database that any release has written opens whole in this one."""

import gzip
import json
from pathlib import Path

import pytest

from app.runtime.settings import Settings
from app.snapshot import decode
from app.snapshot.encoding import HEADER
from app.store import Store
from app.training.refit import refit
from tests import databases
from tests.store.recounting import assert_activity_is_exact
from tests.store.writing import rate, track
from tests.stored_data.contents import answers, records
from tests.stored_data.freeze import RELEASES


@pytest.fixture(params=sorted({"0.1.0", *(folder.name for folder in RELEASES.iterdir())}))
def release(request, database_url):
    """The upgraded store, and what the release that wrote it found in it."""

    def saved(name):
        return gzip.decompress((RELEASES / request.param / f"{name}.gz").read_bytes())

    with Store.open(database_url) as store:
        if store.database.is_local:
            Path(store.database.description).write_bytes(saved("sqlite.db"))
        else:
            databases.execute(database_url, saved("postgres.sql"))
        store.migrate()
        yield store, json.loads(saved("sqlite.json" if store.database.is_local else "postgres.json"))


def assert_holds(found, saved, tolerance=0.0):
    """Later releases may add fields, but must keep those that were there."""
    if isinstance(saved, dict):
        for name, value in saved.items():
            assert_holds(found[name], value, tolerance)
    elif isinstance(saved, list):
        for pair in zip(found, saved, strict=True):
            assert_holds(*pair, tolerance)
    else:
        assert found == (pytest.approx(saved, abs=tolerance) if isinstance(saved, float) else saved)


def listed(lists):
    return {(user, entry["item_id"]) for user, each in enumerate(lists) for entry in each["items"]}


def test_every_record_is_still_there(release):
    store, saved = release
    assert_holds(records(store), saved["records"])
    methods = [decode(store.snapshots.read(version)).report.method for version in (1, 2)]
    assert methods == ["adaptive", "factor"]


def test_its_model_gives_the_answers_that_it_gave(release):
    store, saved = release
    found, given = answers(store), saved["answers"]
    _, written_as, _ = HEADER.unpack_from(store.snapshots.read(1))
    if written_as >= 3:
        assert_holds(found, given, tolerance=1e-3)
    else:  # its lists now come from a converted model
        assert_holds(found["predictions"], given["predictions"], tolerance=1e-3)
        now, then = (listed(each["lists"]) for each in (found, given))
        assert len(now & then) >= 0.7 * len(then)


def test_its_activity_is_reported_and_follows_later_writes(release):
    store, _ = release
    assert_activity_is_exact(store)
    assert store.users.delete("user 00")
    track(store, ("new", "item 00"))
    assert_activity_is_exact(store)


def test_work_goes_on_where_it_stopped(release):
    store, saved = release
    rate(store, ("new", "newer", 3))
    lease = store.lease.acquire("worker", 60)
    fit = store.fits.claim(lease)
    published = refit(store, lease, fit, Settings(_env_file=None), lambda share, stage: None)
    assert (fit.id, published.version, store.fits.enqueue().id) == (4, 3, 5)
    assert store.snapshots.get(3).summary["ratings"] == len(saved["records"]["ratings"]) + 1


def test_an_event_that_was_stored_is_still_the_same_event(release):
    store, saved = release
    track(store, *saved["records"].get("events", ()))
    assert store.stats().changes == saved["records"]["stats"]["changes"]
