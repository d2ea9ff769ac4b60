"""Returns, a crawler and a pushed item, on public logs."""

import os
from pathlib import Path

import pytest

from app.data import transfer
from app.domain.values import SECOND
from app.files import RATINGS, ReadOptions
from tests.api.caller import calling, ids
from tests.event_logs import as_json

DATASETS = os.environ.get("SPECTREC_DATASETS")

pytestmark = pytest.mark.skipif(not DATASETS, reason="real logs are not tested: set SPECTREC_DATASETS")


@pytest.fixture
def api(sqlite_url):
    with calling(sqlite_url) as api:
        yield api


def load(api, path, **options):
    transfer.import_file(api.store, RATINGS, Path(DATASETS, path), ReadOptions(**options), or_events=True)
    api.fit()


def test_a_wholesalers_orders_with_their_returns_give_sensible_lists(database_url):
    stand, teacup = "22423", "22699"
    with calling(database_url) as api:
        load(api, "raw/online-retail/orders.csv.gz", skip_invalid=True)
        end = api.store.events.latest_time()
        orders = [("returner", 12, end), ("returner", -1, end + SECOND), ("keeper", 11, end)]
        api.write(
            "/v1/events", as_json((user, stand, "interaction", count, time) for user, count, time in orders)
        )
        assert api.list_for("returner") == api.list_for("keeper")
        assert teacup in api.offered("returner")
        assert api.read("/v1/stats")["notes"] == []


def test_an_account_that_views_8000_items_leaves_the_trends_and_is_named(api):
    load(api, "logs/retailrocket/train.csv.gz")
    before, end = ids(api.read("/v1/trending")), api.store.events.latest_time()
    items = [item.item_id for item in api.store.items.search(limit=8000).entries]
    api.write(
        "/v1/events", as_json(("bot", item, "view", 1, end + n * SECOND) for n, item in enumerate(items))
    )
    api.fit()
    assert len({*before} & {*ids(api.read("/v1/trending"))}) >= 9
    (note,) = api.read("/v1/stats")["notes"]
    assert '"bot"' in note


def test_200_new_accounts_cannot_push_a_film(api):
    load(api, "logs/movietweetings-10k/train.csv.gz")
    users = api.store.users.sample_ids(100)
    api.rate_all((f"shill-{n}", "vanity", 10) for n in range(200))
    api.fit()
    assert sum("vanity" in api.offered(user) for user in users) <= 10
    (note,) = api.read("/v1/stats")["notes"]
    assert 'look pushed: "vanity".' in note
