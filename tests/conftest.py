"""Fixtures that run a test on both databases."""

import pytest

from app.store import Store
from tests import databases


@pytest.fixture(scope="session")
def _postgres_database():
    with databases.postgres_database(databases.server_url()) as url:
        yield url


@pytest.fixture
def postgres_url(_postgres_database):
    """An empty PostgreSQL database, not yet migrated."""
    databases.empty(_postgres_database)
    return _postgres_database


@pytest.fixture
def sqlite_url(tmp_path):
    """A SQLite database that does not exist yet."""
    return f"sqlite:///{tmp_path / 'spectrec.db'}"


@pytest.fixture(params=["sqlite", "postgres"])
def database_url(request):
    """Each of the two in turn."""
    return request.getfixturevalue(f"{request.param}_url")


@pytest.fixture
def store(database_url):
    """A migrated store at `database_url`."""
    with Store.open(database_url) as store:
        store.migrate()
        yield store


@pytest.fixture
def sqlite_store(sqlite_url):
    """A migrated store, for what does not depend on the database or concerns SQLite alone."""
    with Store.open(sqlite_url) as store:
        store.migrate()
        yield store


@pytest.fixture(scope="session")
def _dask(tmp_path_factory):
    from tests.clusters import dask_cluster  # Dask is slow to import, and few tests need it

    with dask_cluster(tmp_path_factory.mktemp("dask"), 1, 2) as cluster:
        yield cluster


@pytest.fixture
def dask(_dask):
    """A scheduler with a worker of one thread and a worker of two, which come back when they are killed."""
    _dask.client.wait_for_workers(2, 300)
    return _dask
