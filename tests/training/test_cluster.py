import socket
import subprocess
import sys

import distributed
import numpy as np
import pytest

import solver
from app.domain.errors import Conflict, SpectrecError
from app.domain.records import RatingBatch
from app.runtime.settings import Settings
from app.serving.lists.options import ListOptions
from app.serving.service import Service
from app.snapshot import decode
from app.store import Store
from app.training import cluster
from app.training.refit import refit
from tests.generated_ratings import sittings
from tests.processes import wait_for
from tests.store.writing import batch, track

USERS, ITEMS = 150, 80
EVERY_PAIR = np.divmod(np.arange(USERS * ITEMS), ITEMS)


@pytest.fixture(scope="module")
def entries():
    random = np.random.default_rng(0)
    tastes = 3 + random.normal(size=(USERS, 2)) @ random.normal(size=(2, ITEMS)) / 2
    rows, cols = np.nonzero(random.random(tastes.shape) < 0.5)
    return rows, cols, (tastes[rows, cols] + random.normal(0, 0.3, len(rows))).round().clip(1, 5)


def fill(store, entries):
    rows, cols, values = entries
    store.ratings.write(
        RatingBatch([f"u{n}" for n in rows], [f"i{n}" for n in cols], values, [None] * len(rows))
    )


def run_refit(store, progress=lambda share, stage: None, **settings):
    lease = store.lease.acquire("worker", 0)
    store.fits.enqueue()
    fit = store.fits.claim(lease)
    published = refit(store, lease, fit, Settings(_env_file=None, **settings), progress)
    return decode(store.snapshots.read(published.version))


def top_lists(store, snapshot):
    service = Service(store)
    service.serve(snapshot, 1)
    return [
        [entry["item_id"] for entry in page["items"]]
        for _, page in service.recommend_all(ListOptions(limit=3))
    ]


@pytest.mark.usefixtures("one_hidden_period")
def test_a_refit_on_the_cluster_learns_the_same_drift(dask, store):
    store.ratings.write(batch(*sittings().records()))
    track(store, *((f"viewer {n}", f"i{n}") for n in range(200)))
    local, spread = run_refit(store), run_refit(store, dask_scheduler=dask.address)
    assert spread.model.drift.variances == pytest.approx(local.model.drift.variances)
    assert spread.drift_interval_factor == pytest.approx(local.drift_interval_factor)


def test_a_fit_with_a_client_is_the_local_fit(dask, entries):
    with distributed.get_task_stream(dask.client) as stream:
        model = solver.fit(*entries, client=dask.client)
    assert {task["worker"] for task in stream.data} == dask.workers().keys()
    assert model.predict(*EVERY_PAIR) == pytest.approx(solver.fit(*entries).predict(*EVERY_PAIR), abs=1e-4)


@pytest.mark.usefixtures("one_hidden_period")
def test_a_refit_that_loses_a_worker_while_ratings_change_gives_the_local_model(dask, store, entries):
    fill(store, entries)
    local, victims = run_refit(store), list(dask.workers().values())[:1]

    def disturb(share, stage):
        if share > 0.2 and victims:
            store.users.delete("u7")
            victims.pop().kill()

    spread = run_refit(store, disturb, dask_scheduler=dask.address)
    assert not victims
    assert spread.report.ratings == len(entries[0])
    assert spread.model.predict(*EVERY_PAIR) == pytest.approx(local.model.predict(*EVERY_PAIR), abs=1e-4)
    assert top_lists(store, spread) == top_lists(store, local)


def test_on_postgres_no_rating_passes_through_the_fitting_process(dask, postgres_url, entries):
    with Store.open(postgres_url) as store, cluster.connected(dask.address) as remote:
        store.migrate()
        with pytest.raises(Conflict), cluster.cluster_training_data(store, remote):
            pass
        fill(store, entries)
        with cluster.cluster_training_data(store, remote) as (data, changes):
            assert data.ratings.count == changes == len(entries[0])
            assert remote.bytes_moved < 4 * data.ratings.count  # an entry alone takes 21


def test_on_postgres_no_transaction_stays_open_during_the_fit(dask, postgres_url, entries):
    in_transaction = (
        "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND state = 'idle in transaction'"
    )
    with Store.open(postgres_url) as store, cluster.connected(dask.address) as remote:
        store.migrate()
        fill(store, entries)
        with cluster.cluster_training_data(store, remote) as (data, _):
            wait_for(lambda: not store.database.fetch(in_transaction), 20)
            assert data.ratings.count == len(entries[0])


def test_a_scheduler_that_cannot_be_reached_fails_the_fit_by_name(sqlite_store, entries, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    fill(sqlite_store, entries)
    with socket.socket() as refusing:
        refusing.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{refusing.getsockname()[1]}"
        with pytest.raises(SpectrecError, match=f"{address} cannot be reached.*SPECTREC_DASK_SCHEDULER"):
            run_refit(sqlite_store, dask_scheduler=address)
    assert sqlite_store.snapshots.all() == []


def test_dask_is_not_imported_without_a_scheduler():
    program = "import sys, app.training.refit; print({'dask', 'distributed'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"
