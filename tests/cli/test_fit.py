from app.store import Store
from tests import tastes
from tests.generated_logs import fill, genre_events
from tests.processes import Process, run, wait_for


def test_with_no_worker_the_command_fits_and_prunes_by_itself(tmp_path, sqlite_url):
    with Store.open(sqlite_url) as store:
        store.migrate()
        tastes.write(store, tastes.two_camps())
        for _ in range(3):
            tastes.fit_here(store)
        store.snapshots.pin(1)
        ended = run(tmp_path, "fit", "--rank", 1, database_url=sqlite_url, keep_models=2, keep_days=0)
        assert ended.stdout.startswith("Model 4: adaptive, rank 1; 360 ratings, 40 users, 10 items.")
        assert ended.stdout.endswith("Model 1 is pinned, and goes on being served.\n")
        assert (ended.returncode, "100%" in ended.stderr) == (0, True)
        assert (store.snapshots.preferred_versions(), store.lease.holder()) == ([1, 4, 3], None)


def test_a_fit_of_events_reports_its_lists_and_no_estimator(tmp_path, sqlite_store, sqlite_url):
    fill(sqlite_store, events=genre_events())
    amounts, lists = run(tmp_path, "fit", database_url=sqlite_url).stdout.splitlines()
    quality = sqlite_store.snapshots.get(1).summary["list_quality"]
    assert amounts == f"Model 1: {len(genre_events()):,} events, 120 users, 60 items."
    assert f"from the end of the log, lists reach an NDCG@10 of {quality['ndcg_at_10']:.3g} (" in lists
    assert "(95% range {low:.3g} to {high:.3g})".format_map(quality["ndcg_range"]) in lists


def test_beside_a_worker_the_command_queues_its_fit_and_reports_the_outcome(tmp_path, store, database_url):
    tastes.write(store, tastes.two_camps())
    lease = store.lease.acquire("the worker", 600)
    with Process(tmp_path, "fit", database_url=database_url, method="factor") as command:
        fit = wait_for(lambda: store.fits.claim(lease))
        assert fit.method == "factor"
        store.fits.reject(lease, fit.id, "It was no good.")
        assert command.popen.wait() == 1
        assert command.output.endswith("spectrec: Fit 1 was rejected. It was no good.\n")
    assert store.lease.holder() == "the worker"
