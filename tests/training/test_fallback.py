"""A rejected fit never leaves the service without a model, and never replaces one that works."""

from dataclasses import replace

import numpy as np
import pytest

import solver
from app.serving import service
from app.training import train
from solver.ranking import fit as ranking
from tests.api.caller import calling, problem
from tests.databases import copy_sqlite, temporary_store
from tests.generated_logs import dated, fill, genre_events
from tests.shop import genre_ratings, genres_of
from tests.tastes import damage, fit_here, noise

OVERFIT = {"method": "least-squares", "rank": 20}
FAN = "horror-fan-00"
DATA = {
    "ratings": (genre_ratings(), ()),
    "events": ((), genre_events()),
    "both": (dated(genre_ratings()), genre_events()),
}


@pytest.fixture
def api(database_url):
    with calling(database_url) as api:
        yield api


@pytest.fixture(scope="module", params=DATA)
def working(request):
    """A store with a model that has passed the gate, for tests to copy."""
    with temporary_store() as store:
        fill(store, *DATA[request.param])
        assert fit_here(store).version == 1
        yield store


def spoil_lists(monkeypatch, spoil):
    fit = train.fit_ranker
    monkeypatch.setattr(train, "fit_ranker", lambda *arguments: spoil(fit(*arguments)))


def nan_weights(fit):
    tables = fit.ranker.tables._replace(weights=fit.ranker.tables.weights * np.nan)
    return fit._replace(ranker=replace(fit.ranker, tables=tables))


def all_zero(fit):
    tables = fit.ranker.tables._replace(weights=0 * fit.ranker.tables.weights)
    trends = replace(fit.ranker.trends, popularity=0 * fit.ranker.trends.popularity)
    return fit._replace(ranker=replace(fit.ranker, tables=tables, trends=trends))


def predict_badly(monkeypatch):
    fit = solver.fit_ratings
    monkeypatch.setattr(solver, "fit_ratings", lambda *given: replace(fit(*given), offset=0))


def learn_upside_down(monkeypatch):
    """The blend's real quality is then measured, and is poor."""
    monkeypatch.setattr(ranking, "train_blend", lambda start, _: start._replace(fixed=-start.fixed))


def test_the_baseline_is_served_until_a_fit_passes_and_follows_the_ratings_meanwhile(api):
    api.write("/v1/ratings", noise())
    fit = api.fit(**OVERFIT)
    assert (fit["status"], fit["model_version"], fit["verdict"]["passed"]) == ("rejected", None, False)
    assert fit["error"].endswith("The baseline is served in its place.")
    assert len(api.offered("u0")) == 10
    model = api.read("/v1/models/current")
    assert (model["method"], model["rank"]) == ("biases", 0)
    assert model["noise_level"] == pytest.approx(2**0.5, rel=0.03)
    assert model["holdout_rmse"] == pytest.approx(fit["verdict"]["baseline_rmse"])
    assert model["fallback"].startswith("The fit was rejected, so ratings are predicted from plain biases.")

    api.rate("u0", "new", 5)
    api.fit(**OVERFIT)
    assert api.read("/v1/models/current")["items"] == model["items"] + 1

    assert api.fit()["model_version"] == 3
    assert api.fit(**OVERFIT)["status"] == "rejected"
    assert api.read("/v1/models/current").items() >= {"version": 3, "fallback": None}.items()

    damage(api.store, 3)
    api.fit(**OVERFIT)
    assert api.read("/v1/models/current").items() >= {"version": 4, "method": "biases"}.items()


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda monkeypatch: spoil_lists(monkeypatch, nan_weights), "not finite"),
        (lambda monkeypatch: spoil_lists(monkeypatch, all_zero), "short or empty"),
        (learn_upside_down, "That is clearly worse."),
    ],
    ids=["NaN", "all zero", "upside down"],
)
def test_broken_lists_never_replace_working_ones(sqlite_url, monkeypatch, working, spoil, reason):
    with calling(sqlite_url) as api:
        copy_sqlite(working, api.store)
        spoil(monkeypatch)
        fit = api.fit()
        assert fit["status"] == "rejected"
        assert reason in fit["error"]
        assert api.read("/v1/models/current")["version"] == 1
        assert genres_of(api.offered(FAN, limit=2)) == {"horror"}


@pytest.mark.parametrize("data", DATA.values(), ids=DATA)
def test_a_first_model_with_broken_lists_gives_way_to_popular_items(sqlite_url, monkeypatch, data):
    spoil_lists(monkeypatch, nan_weights)
    with calling(sqlite_url) as api:
        fill(api.store, *data)
        assert api.fit()["status"] == "rejected"
        assert len(api.offered(FAN)) == 10
        assert "lists hold popular items" in api.read("/v1/models/current")["fallback"]


def test_weak_lists_of_many_events_give_way_to_simple_personal_ones_not_to_a_model_of_few(
    sqlite_url, monkeypatch
):
    with calling(sqlite_url) as api:
        fill(api.store, events=genre_events()[:100])
        api.fit()
        fill(api.store, events=genre_events())
        learn_upside_down(monkeypatch)
        assert api.fit()["status"] == "rejected"
        model = api.read("/v1/models/current")
        assert (model["version"], model["list_quality"]) == (2, None)
        assert model["fallback"].startswith("The fit was rejected, so lists come from the item-to-item model")
        assert genres_of(api.offered(FAN, limit=4)) == {"horror"}


def test_poor_predictions_do_not_hold_back_the_lists_of_new_events(sqlite_url, monkeypatch):
    with calling(sqlite_url) as api:
        fill(api.store, *DATA["both"])
        api.fit()
        fill(api.store, events=[("ann", "dune")])
        predict_badly(monkeypatch)
        assert api.fit()["status"] == "rejected"
        model = api.read("/v1/models/current")
        assert (model["method"], model["events"]) == ("biases", len(genre_events()) + 1)
        assert model["list_quality"]["ndcg_at_10"] > 0


def test_a_model_of_a_few_early_ratings_gives_way_to_the_baseline_of_many(sqlite_url, monkeypatch):
    with calling(sqlite_url) as api:
        api.rate_all(genre_ratings()[:100])
        api.fit()
        api.rate_all(genre_ratings())
        predict_badly(monkeypatch)
        assert api.fit(method="adaptive")["status"] == "rejected"
        assert api.read("/v1/models/current")["version"] == 1
        assert api.fit()["status"] == "rejected"
        assert api.read("/v1/models/current").items() >= {"method": "biases", "users": 120}.items()


def refusal(api):
    response = api.get("/v1/users/ann/recommendations")
    return problem(response, 503)["detail"].partition(". ")[2], response.headers.get("retry-after")


def test_callers_are_told_to_retry_only_while_a_model_is_on_its_way(api, monkeypatch):
    on_its_way = "GET /v1/fits shows how far it is.", "2"
    assert refusal(api) == ("Send or import some ratings or events.", None)
    api.rate("ann", "dune", 5)
    assert refusal(api) == on_its_way

    monkeypatch.setattr(service, "WORKER_START_SECONDS", 0)
    assert refusal(api) == ("No worker is running: start `spectrec worker`, or run `spectrec fit`.", None)
    lease = api.store.lease.acquire("worker", 600)
    assert refusal(api) == on_its_way

    api.store.fits.enqueue()
    api.store.fits.fail(lease, api.store.fits.claim(lease).id, "Out of memory.")
    assert refusal(api) == ("Fit 1 failed; GET /v1/fits/1 has the cause.", None)
    api.store.fits.enqueue()
    assert refusal(api) == on_its_way


def test_without_automatic_refits_callers_are_told_to_start_one(sqlite_url):
    with calling(sqlite_url, auto_refit=False) as api:
        api.rate("ann", "dune", 5)
        assert refusal(api) == ("Automatic refits are off: POST /v1/fits starts one.", None)
        api.write("/v1/fits", {})
        assert refusal(api)[1] == "2"
        fit_here(api.store)
        damage(api.store, 1)
    with calling(sqlite_url, auto_refit=False) as api:
        assert refusal(api) == ("Model 1 cannot be read: POST /v1/fits makes a new one.", None)
