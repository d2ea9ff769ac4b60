"""`spectrec status`, and the other commands that only read."""

import json
import re

import pytest
import sqlalchemy as sa
from typer.testing import CliRunner

from app.cli import main
from app.domain.errors import Unavailable
from app.store import Store
from tests import tastes
from tests.processes import run
from tests.store.writing import rate, track


@pytest.fixture
def invoke(database_url, tmp_path, monkeypatch):
    """Runs a command in this process, which is far quicker than starting one."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(main, "_start_logs", lambda: None)
    monkeypatch.setenv("SPECTREC_DATABASE_URL", database_url)
    return lambda *arguments: CliRunner().invoke(main.program, arguments, catch_exceptions=False)


def test_the_exit_status_and_the_problems_follow_the_service(store, invoke):
    def problems():
        ended = invoke("status", "--json")
        found = [problem.partition(".")[0] for problem in json.loads(ended.stdout)["problems"]]
        assert ended.exit_code == (3 if found else 0)
        return found

    tastes.write(store, tastes.two_camps())
    assert problems() == ["No worker is alive", "There is no model, and no fit is on its way"]
    tastes.fit_here(store)
    tastes.fit_here(store)
    lease = store.lease.acquire("worker", 600)
    assert problems() == []

    tastes.damage(store, 2)
    store.fits.enqueue()
    store.fits.fail(lease, store.fits.claim(lease).id, "There was not enough memory.")
    assert problems() == ["Model 2 is passed over", "The last fit did not succeed"]


def test_the_screen_has_everything(store, invoke):
    tastes.write(store, tastes.two_camps())
    lease = store.lease.acquire("first", 0)
    store.fits.enqueue()
    store.fits.fail(lease, store.fits.claim(lease).id, "The disk was full.")
    tastes.fit_here(store)
    store.snapshots.pin(1)
    rate(store, ("u0", "i0", 500))
    track(store, ("ann", "dune"))
    lease = store.lease.acquire("second", 600)
    store.fits.enqueue()
    store.fits.report_progress(lease, store.fits.claim(lease).id, 0.4)

    ended = invoke("status")
    text = re.sub(r"\d{4}-\d\d-\d\d \d\d:\d\d UTC", "THEN", ended.stdout)
    assert ended.exit_code == 0
    assert text.startswith(
        f"Database      {store.database.description}\n"
        f"Schema        {store.schema_revision()}, up to date\n"
        "Stored        41 users, 11 items, 361 ratings, 1 event\n"
        "Worker        second; fit 3 is running (40%)\n"
        "Model         1 (adaptive, pinned), fitted THEN; 2 changes since\n"
        "Last failure  fit 1, failed THEN. The disk was full.\n"
        "Note          A few ratings, such as 500, lie outside"
    )


def test_an_older_schema_is_named_and_left_as_it_is(store, invoke):
    with store.database.begin_migration() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '0001'")
    with pytest.raises(Unavailable, match=r"has schema 0001.*spectrec migrate"):
        invoke("status")
    assert store.schema_revision() == "0001"


@pytest.mark.parametrize("database_url", ["postgres"], indirect=True)
def test_it_needs_no_write_and_says_that_none_is_possible(store, invoke, monkeypatch):
    monkeypatch.setenv("PGOPTIONS", "-c default_transaction_read_only=on")
    assert "The database is read-only" in invoke("status").stdout


@pytest.mark.parametrize("command", ["status", "recommend ann", "recommend --all", "worker --check"])
def test_a_command_that_only_reads_sets_up_no_database(database_url, invoke, command, tmp_path):
    with pytest.raises(Unavailable, match="Check SPECTREC_DATABASE_URL"):
        invoke(*command.split())
    assert list(tmp_path.iterdir()) == []
    if database_url.startswith("postgres"):
        with Store.open(database_url) as store, store.database.begin_read() as connection:
            assert sa.inspect(connection).get_table_names() == []


def test_a_script_sees_1_without_a_database_and_3_without_a_worker(tmp_path, sqlite_store):
    assert run(tmp_path, "status", database_url="sqlite:///mistyped.db").returncode == 1
    assert run(tmp_path, "status").returncode == 3
