import os
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
import sqlalchemy as sa

from app.domain.errors import Invalid, Unavailable
from app.store import Store
from tests.processes import COMMAND, Process
from tests.store.writing import rate, stored

TRY_TO_WRITE = """
import sys
from app.domain.errors import Unavailable
from app.store import Store
try:
    with Store.open(sys.argv[1]).database.begin_write(wait=0.05):
        print("let in")
except Unavailable:
    print("kept out")
"""


def test_writes_are_logged_ahead_synced_and_checked(sqlite_store):
    with sqlite_store.database.begin_write() as connection:
        pragmas = "journal_mode", "synchronous", "foreign_keys"
        assert [connection.exec_driver_sql(f"PRAGMA {name}").scalar() for name in pragmas] == ["wal", 2, 1]


def test_another_process_cannot_write_between_a_commit_and_the_end_of_its_checkpoint(
    sqlite_store, sqlite_url
):
    def other_process():
        command = [sys.executable, "-c", TRY_TO_WRITE, sqlite_url]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()

    def commit_and_linger(connection):
        connection.connection.commit()  # SQLite's own write lock is free from here on
        outcomes.append(other_process())

    outcomes = []
    with sqlite_store.database.begin_write() as connection:
        sa.event.listen(connection, "commit", commit_and_linger)
    assert [*outcomes, other_process()] == ["kept out", "let in"]


def test_a_lock_held_by_another_program_passes(sqlite_url, monkeypatch):
    monkeypatch.setattr("app.store.sqlite.BUSY_TIMEOUT", 0.01)
    with Store.open(sqlite_url) as store:
        store.migrate()
        with closing(sqlite3.connect(store.database.description)) as other:
            other.execute("BEGIN IMMEDIATE")
            with pytest.raises(Unavailable, match="busy"):
                rate(store, ("u", "a", 1))
        assert rate(store, ("u", "a", 1)) == (1, 0)


def test_a_full_database_stores_nothing_and_recovers(sqlite_store):
    def allow_pages(count):
        with sqlite_store.database.begin_write() as connection:
            connection.exec_driver_sql(f"PRAGMA max_page_count = {count}")

    entries = [(f"u{n}", "a", 1) for n in range(2000)]
    allow_pages(1)
    with pytest.raises(Unavailable, match=r"disk is full.*Free some disk space"):
        rate(sqlite_store, *entries)
    assert stored(sqlite_store) == {}
    allow_pages(10_000)
    assert rate(sqlite_store, *entries) == (2000, 0)


def test_a_file_of_another_kind_is_left_as_it_is(tmp_path):
    path = tmp_path / "ratings.csv"
    path.write_text("user,item,rating\n" * 100)
    with Store.open(f"sqlite:///{path}") as store, pytest.raises(Unavailable, match="not a database"):
        store.migrate()
    assert path.read_text() == "user,item,rating\n" * 100


def test_a_relative_path_with_odd_characters_is_created(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Store.open("sqlite:///new folder/50% #é.db") as store:
        store.migrate()
        rate(store, ("u", "a", 1))
    assert (tmp_path / "new folder" / "50% #é.db").stat().st_size > 0


@pytest.mark.parametrize("name", ["spectrec.db-lock", "spectrec.db"])
def test_a_file_that_this_user_cannot_write_is_named(tmp_path, sqlite_store, name):
    rate(sqlite_store, ("u", "a", 1))
    sqlite_store.close()
    (tmp_path / name).chmod(0o444)
    # Root needs to give up its right to ignore permissions.
    limited = (
        ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] if os.geteuid() == 0 else []
    )
    with Process(tmp_path, "fit", command=[*limited, *COMMAND]) as fit:
        assert fit.popen.wait() == 1
        (line,) = fit.output.splitlines()
    assert f"{tmp_path / name} cannot be written. Give it to this user" in line


def test_a_home_folder_that_does_not_exist_is_refused_by_name():
    with pytest.raises(Invalid, match="names no home folder"):
        Store.open("sqlite:///~no-such-user/spectrec.db")
