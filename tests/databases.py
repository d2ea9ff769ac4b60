"""Databases for tests. The PostgreSQL server is the one that SPECTREC_TEST_POSTGRES_URL names."""

import os
import sqlite3
import tempfile
import uuid
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path
from urllib.parse import urlsplit

import psycopg
import pytest

from app.store import Store

VARIABLE = "SPECTREC_TEST_POSTGRES_URL"


def server_url():
    """Skips the test if no server is named. One that is named but does not answer fails it."""
    if not os.environ.get(VARIABLE):
        pytest.skip(f"PostgreSQL is not tested: set {VARIABLE} to a server that may create databases")
    return os.environ[VARIABLE]


def execute(url, statement):
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute(statement)


@contextmanager
def postgres_database(server, options=""):
    """The URL of a new, empty database, which is dropped afterwards."""
    name = f"spectrec_test_{uuid.uuid4().hex}"
    parts = urlsplit(server)
    execute(server, f"CREATE DATABASE {name} {options}")
    try:
        yield f"{parts.scheme}://{parts.netloc}/{name}" + (f"?{parts.query}" if parts.query else "")
    finally:
        execute(server, f"DROP DATABASE {name} WITH (FORCE)")


def migrate(store):
    """As `store.migrate`, but a new SQLite file is a copy of one that was migrated, which is quicker."""
    if store.database.is_local and not (file := Path(store.database.description)).exists():
        file.write_bytes(_migrated_file())
    store.migrate()


@contextmanager
def temporary_store():
    """A migrated SQLite store that lasts as long as the block."""
    with tempfile.TemporaryDirectory() as folder, Store.open(f"sqlite:///{folder}/spectrec.db") as store:
        migrate(store)
        yield store


@cache
def _migrated_file():
    with tempfile.TemporaryDirectory() as folder:
        with Store.open(f"sqlite:///{folder}/empty.db") as store:
            store.migrate()
        return Path(folder, "empty.db").read_bytes()


def copy_sqlite(source, target):
    """Give one SQLite store the contents of another."""
    with (
        closing(sqlite3.connect(source.database.description)) as original,
        closing(sqlite3.connect(target.database.description)) as copy,
    ):
        original.backup(copy)


def empty(url):
    """Far quicker than making another database."""
    execute(
        url,
        "SELECT pg_terminate_backend(pid) FROM pg_stat_activity"
        " WHERE datname = current_database() AND pid <> pg_backend_pid() AND backend_type = 'client backend';"
        "DROP SCHEMA public CASCADE; CREATE SCHEMA public",
    )
