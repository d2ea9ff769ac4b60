import socket
import time
import traceback

import pytest

from app.domain.errors import Invalid, SpectrecError, Unavailable
from app.store import Store
from app.store.postgres_transactions import IDLE_TIMEOUTS, JOB_LOCK
from tests import databases
from tests.store.writing import rate

CUT_CONNECTIONS = (
    "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity"
    " WHERE datname = current_database() AND application_name = 'spectrec'"
)


@pytest.fixture
def database_url(postgres_url):
    return postgres_url


def test_connections_lost_while_idle_fail_no_call(store, database_url):
    rate(store, ("u", "a", 1))
    assert store.stats().ratings == 1
    databases.execute(database_url, CUT_CONNECTIONS)
    rate(store, ("u", "b", 1))
    assert store.stats().ratings == 2


def test_a_connection_lost_during_a_write_stores_nothing(store, database_url, monkeypatch):
    insert = store.database.insert

    def cut_and_insert(*arguments):
        databases.execute(database_url, CUT_CONNECTIONS)
        insert(*arguments)

    with monkeypatch.context() as patch, pytest.raises(Unavailable):
        patch.setattr(store.database, "insert", cut_and_insert)
        rate(store, ("u", "a", 1))
    rate(store, ("u", "b", 1))
    assert store.stats().ratings == 1


def test_a_process_paused_inside_a_transaction_does_not_block_its_successor(store, database_url, monkeypatch):
    with monkeypatch.context() as patch, Store.open(database_url) as paused, pytest.raises(Unavailable):
        patch.setitem(IDLE_TIMEOUTS, JOB_LOCK, 0.1)
        with paused.database.begin_job_write():
            patch.undo()
            store.lease.acquire("successor", 60)
    assert store.lease.holder() == "successor"


def test_text_that_the_databases_encoding_lacks_is_refused_with_the_cause():
    latin = "TEMPLATE template0 ENCODING 'LATIN1' LOCALE 'C'"
    with databases.postgres_database(databases.server_url(), latin) as url, Store.open(url) as store:
        store.migrate()
        with pytest.raises(Invalid, match="UTF8"):
            rate(store, ("u", "東京", 1))


@pytest.mark.parametrize("scheme", ["postgres", "postgresql+psycopg2"])
def test_urls_work_as_pasted(store, database_url, scheme):
    with Store.open(f" {scheme}://{database_url.partition('://')[2]}\n") as pasted:
        assert pasted.stats().ratings == 0


@pytest.mark.parametrize(
    "password", ["hunter2", "x@hunter2", "x/hunter2", "%zzhunter2", "x/y?hunter2", "x hunter2"]
)
def test_no_message_or_traceback_holds_the_password(password):
    with socket.socket() as refusing:
        refusing.bind(("127.0.0.1", 0))
        url = f"postgresql://ann:{password}@127.0.0.1:{refusing.getsockname()[1]}/shop"
        with pytest.raises(SpectrecError) as caught, Store.open(url) as store:
            store.migrate()
    assert "hunter2" not in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize(
    "url",
    [
        "",
        "shop.db",
        "mysql://ann:hunter2@db/shop",
        "sqlite://",
        "sqlite:///:memory:",
        "postgres:///shop?connect_timeout=soon",
    ],
)
def test_an_unusable_url_is_refused_by_name(url):
    with pytest.raises(Invalid, match="SPECTREC_DATABASE_URL") as caught:
        Store.open(url)
    assert "hunter2" not in str(caught.value)


def in_schema(url, name):
    return f"{url}{'&' if '?' in url else '?'}options=-csearch_path%3D{name}"


def test_services_in_two_schemas_do_not_wait_for_each_other(store, database_url):
    databases.execute(database_url, "DROP SCHEMA IF EXISTS other CASCADE; CREATE SCHEMA other")
    with Store.open(in_schema(database_url, "other")) as other, Store.open(database_url) as same:
        with store.database.begin_migration(), store.database.begin_write(), store.database.begin_job_write():
            assert other.migrate()
            rate(other, ("u", "a", 1))
            assert other.lease.acquire("worker", 60)
            with pytest.raises(Unavailable, match="busy"), same.database.begin_write(wait=0):
                pass
        assert (store.stats().ratings, store.lease.holder()) == (0, None)
    databases.execute(database_url, "DROP SCHEMA other CASCADE")


def test_a_schema_that_does_not_exist_is_named(database_url):
    advice = r"shpo.*CREATE SCHEMA"
    with Store.open(in_schema(database_url, "shpo")) as store, pytest.raises(Invalid, match=advice):
        store.migrate()


def test_the_servers_timeouts_cut_off_no_slowly_read_export_or_long_write(store, database_url, monkeypatch):
    rate(store, *((f"u{number}", "a", 1) for number in range(3)))
    monkeypatch.setattr("app.store.database.EXPORT_ROWS", 1)
    monkeypatch.setenv("PGOPTIONS", "-c idle_in_transaction_session_timeout=200 -c statement_timeout=200")
    with Store.open(database_url) as strict:
        exported = []
        for batch in strict.ratings.export():
            time.sleep(0 if exported else 0.4)
            exported += batch.user_ids
        assert exported == ["u0", "u1", "u2"]
        for transaction in strict.database.begin_read(long=True), strict.database.begin_write():
            with transaction as connection:
                connection.exec_driver_sql("SELECT pg_sleep(0.3)")


def test_connections_that_were_opened_read_only_are_replaced(store, database_url, monkeypatch):
    monkeypatch.setattr("app.store.postgres.READ_ONLY_SECONDS", 0.1)
    with Store.open(database_url) as other:
        with monkeypatch.context() as patch:
            patch.setenv("PGOPTIONS", "-c default_transaction_read_only=on")
            assert other.database.is_read_only()
            with pytest.raises(Unavailable, match="is read-only"):
                rate(other, ("u", "a", 1))
        time.sleep(0.2)
        assert (rate(other, ("u", "a", 1)), other.database.is_read_only()) == ((1, 0), False)
