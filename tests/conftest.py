"""What all tests share: the environment, the order in which they run, the databases and a Dask cluster."""

import gc
import os
from functools import cache
from pathlib import Path

import pytest

from app.store import Store
from tests import databases

TESTS = Path(__file__).parent
# The slowest files and folders. They start first, so that no core is left idle at the end of a parallel run.
SLOWEST = (
    "faults",
    "training",
    "end_to_end",
    "dashboard",
    "solver",
    "docs",
    "cli",
    "api/test_schemathesis.py",
)
# A parallel worker takes a whole file at a time, or all of a group whose session fixtures are slow to make.
GROUPS = {
    "training/test_cluster.py": "dask",
    "training/test_baskets.py": "dask",
    "solver/cluster": "dask",
    "api/test_bodies.py": "server",
    "api/test_metrics.py": "server",
    "api/test_middleware.py": "server",
    "api/routes/test_ratings.py": "server",
}


def pytest_configure():
    """Set the environment of parallel workers, and of every process that a test starts."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle BLAS threads spin on cores that tests need
    paths = [str(TESTS / "startup"), os.environ.get("PYTHONPATH")]
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    # By default, an idle Dask cluster spends a tenth of a core on watching itself.
    os.environ["DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED"] = "False"
    os.environ["DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL"] = "500ms"


def pytest_make_parametrize_id(val, argname):
    """Keep bytes out of tests' names: an archive holds the time, and all workers must agree on a name."""
    return argname if isinstance(val, bytes) else None


@pytest.hookimpl(tryfirst=True)  # before xdist reads the groups
def pytest_collection_modifyitems(items):
    @cache
    def place_and_group(path):
        places = (place for place, name in enumerate(SLOWEST) if path.is_relative_to(TESTS / name))
        groups = (group for name, group in GROUPS.items() if path.is_relative_to(TESTS / name))
        return next(places, len(SLOWEST)), next(groups, str(path.relative_to(TESTS)))

    items.sort(key=lambda item: place_and_group(item.path)[0])
    for item in items:
        item.add_marker(pytest.mark.xdist_group(place_and_group(item.path)[1]))


def pytest_collection_finish():
    gc.freeze()  # later collections need not walk all that was imported
    gc.set_threshold(700)  # Python's default again, so that a leaked resource is reported near its test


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
        databases.migrate(store)
        yield store


@pytest.fixture
def sqlite_store(sqlite_url):
    """A migrated store, for what does not depend on the database or concerns SQLite alone."""
    with Store.open(sqlite_url) as store:
        databases.migrate(store)
        yield store


@pytest.fixture
def one_hidden_period(monkeypatch):
    """Have a refit hide one period, as on a large log. A small one has three, each with its own fit."""
    monkeypatch.setattr("solver.ranking.questions.MAX_HIDDEN_SHARE", 0.1)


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
