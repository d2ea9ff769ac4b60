"""The worker's decisions, stepped by hand. Its fits run in a real process."""

import gzip
import multiprocessing
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from structlog.testing import capture_logs

from app.domain.values import DAY, now
from app.runtime.settings import Settings
from app.serving.reloading import Reloader
from app.serving.service import Service
from app.store import Store
from app.training import fit_process
from app.training.worker import Worker
from tests import tastes
from tests.generated_logs import genre_events
from tests.processes import is_gone, wait_for
from tests.store.writing import rate, stored_events, track
from tests.stored_data.freeze import RELEASES


@pytest.fixture
def local(sqlite_url):
    with Store.open(sqlite_url) as store:
        store.migrate()
        tastes.write(store, tastes.two_camps())
        yield store


def step_until(worker, condition):
    return wait_for(lambda: worker.step() or condition())


def run_to_end(worker, store, fit):
    step_until(worker, lambda: store.fits.get(fit.id).finished_at)
    return store.fits.get(fit.id)


def child_process():
    (process,) = multiprocessing.active_children()
    return psutil.Process(process.pid)


def test_a_working_day(local, sqlite_url, monkeypatch):
    """One story, since each new fit process costs seconds."""
    monkeypatch.setattr("app.training.worker.PAUSE_SECONDS", 0)
    tastes.fit_here(local)
    tastes.damage(local, 1)
    settings = Settings(database_url=sqlite_url, keep_models=2, keep_days=0)
    with capture_logs() as logs, Worker(local, settings, "w") as worker:

        def successes():
            return [entry["model_version"] for entry in logs if entry["event"] == "fit succeeded"]

        # The damaged model is replaced, and then nothing happens until ratings change.
        step_until(worker, lambda: successes() == [2])
        for _ in range(5):
            worker.step()
        assert [fit.status for fit in local.fits.recent()] == ["succeeded"] * 2
        assert child_process().nice() == min(psutil.Process().nice() + 10, 19)

        tastes.write(local, tastes.noise())
        step_until(worker, lambda: successes() == [2, 3])
        assert local.snapshots.preferred_versions() == [3, 2]

        rejected = run_to_end(worker, local, local.fits.enqueue("least-squares", 20))
        assert (rejected.status, rejected.model_version) == ("rejected", None)
        assert rejected.verdict["holdout_rmse"] > rejected.verdict["allowed_rmse"]

        failed = run_to_end(worker, local, local.fits.enqueue("from-a-later-release"))
        assert failed.status == "failed"
        assert "there is no method 'from-a-later-release'" in failed.error
        assert local.snapshots.preferred_versions() == [3, 2]

        # A large fit takes its process with it, and so its memory.
        monkeypatch.setattr(fit_process, "LARGE_FIT", 1000)
        used = child_process()
        local.fits.enqueue()
        step_until(worker, lambda: successes() == [2, 3, 4])
        assert is_gone(used)
    assert local.lease.holder() is None


def test_a_fit_whose_process_keeps_dying_is_tried_three_times_with_growing_waits(local, sqlite_url):
    fit = local.fits.enqueue()
    with capture_logs() as logs, Worker(local, Settings(database_url=sqlite_url), "w", fit.id) as worker:
        for attempt in 1, 2, 3:
            step_until(worker, lambda attempt=attempt: local.fits.get(fit.id).attempts == attempt)
            child_process().kill()
        ended = run_to_end(worker, local, fit)
    assert (ended.status, ended.attempts) == ("failed", 3)
    assert ended.error.startswith("The fit's process was killed by signal 9.")
    assert [entry["retry_seconds"] for entry in logs if "retry_seconds" in entry] == [1, 2, 4]


def test_a_fit_that_hangs_is_killed_and_started_again(local, sqlite_url):
    fit = local.fits.enqueue()
    with Worker(local, Settings(database_url=sqlite_url, stall_seconds=1), "w", fit.id) as worker:
        worker.step()
        hung = child_process()
        hung.suspend()
        step_until(worker, lambda: local.fits.get(fit.id).attempts == 2)
        assert is_gone(hung)


def test_a_fit_that_has_cost_three_workers_is_given_up(store, database_url):
    tastes.write(store, tastes.two_camps())
    fit = store.fits.enqueue()
    for _ in range(3):
        store.fits.claim(store.lease.acquire("lost", 600))
        store.lease.revoke("lost")
    with Worker(store, Settings(database_url=database_url), "w", fit.id) as worker:
        assert run_to_end(worker, store, fit).error.startswith("Its worker was lost 3 times")


def test_stopping_hands_back_the_fit_and_the_lease(store, database_url):
    tastes.write(store, tastes.two_camps())
    fit = store.fits.enqueue()
    with Worker(store, Settings(database_url=database_url), "w") as worker:
        worker.step()
        assert (store.fits.get(fit.id).status, store.lease.holder()) == ("running", "w")
        process = child_process()
    fit = store.fits.get(fit.id)
    assert (fit.status, fit.attempts, store.lease.holder()) == ("queued", 0, None)
    assert is_gone(process)


@pytest.mark.parametrize(("holder", "status"), [("another", "queued"), ("w", "running")])
def test_a_worker_waits_for_the_lease_unless_its_own_predecessor_left_it(local, sqlite_url, holder, status):
    fit = local.fits.enqueue()
    local.lease.acquire(holder, 600)
    with Worker(local, Settings(database_url=sqlite_url), "w", fit.id) as worker:
        worker.step()
        assert local.fits.get(fit.id).status == status


@pytest.mark.parametrize(("auto_refit", "fits"), [(True, 1), (False, 0)])
def test_automatic_refits_can_be_turned_off(local, sqlite_url, auto_refit, fits):
    with Worker(
        local, Settings(database_url=sqlite_url, auto_refit=auto_refit, refit_interval=0), "w"
    ) as worker:
        worker.step()
    assert len(local.fits.recent()) == fits


def starts_a_fit(store, sqlite_url):
    with Worker(store, Settings(database_url=sqlite_url), "w") as worker:
        worker.step()
        return bool(store.fits.pending())


def test_a_model_of_events_is_refitted_soon_for_the_first_rating_but_not_for_an_event(
    sqlite_store, sqlite_url, monkeypatch
):
    monkeypatch.setattr("app.training.worker.PAUSE_SECONDS", 0)
    track(sqlite_store, *genre_events()[:300])
    tastes.fit_here(sqlite_store)
    track(sqlite_store, ("ann", "dune"))
    assert not starts_a_fit(sqlite_store, sqlite_url)
    rate(sqlite_store, ("ann", "dune", 5))
    assert starts_a_fit(sqlite_store, sqlite_url)


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_a_model_of_an_earlier_release_is_refitted_though_nothing_changed(sqlite_url, release, monkeypatch):
    monkeypatch.setattr("app.training.worker.PAUSE_SECONDS", 0)
    with Store.open(sqlite_url) as store:
        saved = gzip.decompress((RELEASES / release / "sqlite.db.gz").read_bytes())
        Path(store.database.description).write_bytes(saved)
        store.migrate()
        with store.database.begin_job_write() as connection:  # as if it had been idle and up to date
            connection.exec_driver_sql("DELETE FROM fits WHERE status = 'queued'")
            connection.exec_driver_sql(f"UPDATE snapshots SET changes = {store.stats().changes}")
        assert starts_a_fit(store, sqlite_url)


def test_the_workers_own_process_does_not_load_the_solver():
    program = "import sys, app.training.worker; print({'solver', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"


def test_old_events_are_deleted_batch_by_batch_without_refits(store, monkeypatch):
    monkeypatch.setattr("app.training.worker.RETENTION_ROWS", 2)
    track(store, *(("ann", f"i{age}", "view", 1, now() - age * DAY) for age in (29, 31, 32, 33)))
    with Worker(store, Settings(event_days=30, auto_refit=False), "w", last_fit=0) as worker:
        worker.step()
        assert store.stats().events == 2
        worker.step()
    assert [event[1] for event in stored_events(store)] == ["i29"]


@pytest.mark.parametrize("last_user_goes_by", ["erasure", "retention"])
def test_models_go_with_the_last_user_and_are_no_longer_served(store, last_user_goes_by, monkeypatch):
    tastes.write(store, tastes.two_camps(users=4))
    track(store, ("viewer", "i0", "view", 1, now() - 29 * DAY))
    tastes.fit_here(store)
    reloader = Reloader(store, service := Service(store))
    reloader.refresh()
    monkeypatch.setattr("app.training.worker.RETENTION_SECONDS", 0)
    with Worker(store, Settings(keep_days=0, event_days=30, auto_refit=False), "w", last_fit=0) as worker:
        for user in range(4):
            store.users.delete(f"u{user}")
        worker.step()
        assert store.snapshots.preferred_versions() == [service.version] == [1]

        if last_user_goes_by == "erasure":
            store.users.delete("viewer")
        else:
            monkeypatch.setattr("app.domain.values.now", lambda: now() + 2 * DAY)
        worker.step()
        worker.step()
    reloader.refresh()
    assert (store.snapshots.preferred_versions(), service.version) == ([], None)
