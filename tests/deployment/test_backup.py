"""The manual's commands for backup and restore, run as they are written."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from app.store import Store
from tests import databases, tastes
from tests.store.writing import track

PAGE = Path(__file__).parents[2] / "docs" / "operations.md"


def follow(heading, folder, **variables):
    block = re.search(rf"^### {heading}\n.*?```sh\n(.*?)```", PAGE.read_text(), re.MULTILINE | re.DOTALL)[1]
    subprocess.run(["sh", "-ec", block], cwd=folder, env=os.environ | variables, check=True)


def contents(store):
    models = [store.snapshots.read(version) for version in store.snapshots.preferred_versions()]
    data = [list(each.export()) for each in (store.ratings, store.events, store.items)]
    return data, store.fits.recent(), models


def fill(store):
    store.migrate()
    tastes.write(store, tastes.two_camps())
    track(store, ("u0", "i0"))
    tastes.fit_here(store)
    return contents(store)


def assert_restored(url, expected):
    with Store.open(url) as store:
        assert not store.migrate()
        assert contents(store) == expected
        tastes.write(store, [{"user_id": "new", "item_id": "new", "rating": 1}])
        assert tastes.fit_here(store).version == 2


def test_sqlite_is_backed_up_while_in_use_and_restored_after_a_crash(tmp_path, sqlite_url):
    log = tmp_path / "spectrec.db-wal"
    with Store.open(sqlite_url) as store:
        expected = fill(store)
        follow("Back up SQLite", tmp_path)
        store.users.delete("u0")
        left_by_a_crash = log.read_bytes()
    log.write_bytes(left_by_a_crash)
    follow("Restore SQLite", tmp_path)
    assert_restored(sqlite_url, expected)


@pytest.mark.skipif(
    not shutil.which("pg_dump"), reason="PostgreSQL's backup is not tested: pg_dump is missing"
)
def test_postgres_is_backed_up_and_restored_into_a_new_database(tmp_path, postgres_url):
    with Store.open(postgres_url) as store:
        expected = fill(store)
        follow("Back up PostgreSQL", tmp_path, SPECTREC_DATABASE_URL=postgres_url)
    with databases.postgres_database(databases.server_url()) as url:
        follow("Restore PostgreSQL", tmp_path, SPECTREC_DATABASE_URL=url)
        assert_restored(url, expected)


def test_an_erased_users_id_is_nowhere_in_a_backup_and_the_models_stay(tmp_path, database_url):
    address = "jo@shop.example"
    with Store.open(database_url) as store:
        store.migrate()
        stray = {"user_id": address, "item_id": "i0", "rating": 50}
        tastes.write(store, [*tastes.two_camps(), stray])
        track(store, (address, "i1"))
        tastes.fit_here(store), tastes.fit_here(store)
        assert store.snapshots.get(2).summary["outlier_count"] == 1

        def backup():
            if store.database.is_local:
                (tmp_path / "backup.db").unlink(missing_ok=True)
                follow("Back up SQLite", tmp_path)
                return (tmp_path / "backup.db").read_bytes()
            follow("Back up PostgreSQL", tmp_path, SPECTREC_DATABASE_URL=database_url)
            return subprocess.check_output(["pg_restore", "--file=-", tmp_path / "spectrec.dump"])

        assert address.encode() in backup()
        store.users.delete(address)
        assert store.snapshots.prune(3, 7) == []
        assert not any(each in backup() for each in (address.encode(), address.encode().hex().encode()))
