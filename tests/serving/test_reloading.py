import gc
import weakref

import pytest
from structlog.testing import capture_logs

from app.serving.lists.options import ListOptions
from app.serving.reloading import Reloader
from app.serving.service import Service
from app.snapshot import encoding
from app.store import Store
from tests import tastes
from tests.processes import wait_for


@pytest.fixture
def service(store):
    tastes.write(store, tastes.two_camps())
    tastes.fit_here(store)
    return Service(store)


def test_the_stored_model_is_served_from_the_start_and_then_each_new_one(store, service):
    with Reloader(store, service):
        assert service.version == 1
        tastes.fit_here(store)
        assert wait_for(lambda: service.version == 2)


def test_a_replaced_model_is_freed_without_the_garbage_collector(store, service):
    """A busy API process seldom runs a full collection."""
    reloader = Reloader(store, service)
    reloader.refresh()
    profile = service._current.live.profile("u0", store.users.freshness("u0").user_revision)
    service.recommend("u0", ListOptions(explain=True))
    old = list(map(weakref.ref, (service._current.model.snapshot, service._current.live, profile.items)))
    del profile
    tastes.fit_here(store)
    gc.disable()
    try:
        reloader.refresh()
        assert [each() for each in old] == [None] * 3
    finally:
        gc.enable()


def test_a_pinned_model_is_served_until_it_is_unpinned(store, service):
    store.snapshots.pin(1)
    tastes.fit_here(store)
    reloader = Reloader(store, service)
    reloader.refresh()
    assert service.version == 1
    store.snapshots.pin(None)
    reloader.refresh()
    assert service.version == 2


def test_damaged_and_newer_models_are_passed_over_loudly_but_once(store, service, monkeypatch):
    tastes.fit_here(store)
    tastes.damage(store, 2)
    with monkeypatch.context() as later_release:
        later_release.setattr(encoding, "FORMAT", encoding.FORMAT + 1)
        tastes.fit_here(store)

    reloader = Reloader(store, service)
    with capture_logs() as logs:
        reloader.refresh()
        reloader.refresh()
    newer, damaged = (entry["cause"] for entry in logs if entry["log_level"] == "error")
    assert "newer release" in newer
    assert "checksum" in damaged
    assert (service.version, service.unreadable) == (1, (3, 2))

    tastes.fit_here(store)
    reloader.refresh()
    assert (service.version, service.unreadable) == (4, ())


def test_a_database_that_comes_late_is_waited_for(sqlite_url):
    with Store.open(sqlite_url) as store, Reloader(store, service := Service(store)):
        assert service.version is None
        store.migrate()
        tastes.write(store, tastes.two_camps())
        tastes.fit_here(store)
        assert wait_for(lambda: service.version == 1)
