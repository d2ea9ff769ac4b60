import shutil

import pytest

from tests.api import keyed_shop
from tests.api.caller import calling
from tests.event_logs import as_json, shop_events
from tests.processes import serving
from tests.tastes import two_camps


@pytest.fixture
def api(database_url):
    """An empty service, on each database in turn."""
    with calling(database_url) as api:
        yield api


@pytest.fixture
def camps(api):
    """A service with a model of `two_camps`, on each database in turn."""
    api.write("/v1/ratings", two_camps())
    api.fit()
    return api


@pytest.fixture(scope="session")
def fitted_url(tmp_path_factory):
    """A SQLite database with a model of `two_camps` and a catalogue. Tests must leave it as it is."""
    url = f"sqlite:///{tmp_path_factory.mktemp('api') / 'spectrec.db'}"
    with calling(url) as api:
        api.write("/v1/ratings", two_camps())
        items = [{"item_id": f"i{n}", "title": f"Film {n}", "categories": [f"c{n % 3}"]} for n in range(10)]
        api.write("/v1/items", items)
        api.fit()
    return url


@pytest.fixture(scope="module")
def fitted(fitted_url):
    """For requests that change nothing, whichever the database."""
    with calling(fitted_url) as api:
        yield api


@pytest.fixture(scope="session")
def events_url(tmp_path_factory):
    """A SQLite database with a model of `shop_events`, and no ratings. Tests write only for new users."""
    url = f"sqlite:///{tmp_path_factory.mktemp('events') / 'spectrec.db'}"
    with calling(url) as api:
        api.write("/v1/events", as_json(shop_events()))
        items = sorted({item for _, item, *_ in shop_events()})
        api.write("/v1/items", [{"item_id": item, "categories": [item.split("-")[0]]} for item in items])
        api.fit()
    return url


@pytest.fixture(scope="module")
def tracked(events_url):
    with calling(events_url) as api:
        yield api


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """A real, empty `serve` with two API processes."""
    with serving(tmp_path_factory.mktemp("server"), "--no-worker", "--workers", "2") as server:
        server.wait_for_event("listening", count=2)
        yield server.wait_until_ready()


@pytest.fixture(scope="session")
def shop_file(tmp_path_factory):
    keyed_shop.fill(f"sqlite:///{(file := tmp_path_factory.mktemp('shop') / 'spectrec.db')}")
    return file


@pytest.fixture
def shop_url(shop_file, tmp_path):
    """A copy of a SQLite database with a model of `order_shop`."""
    return f"sqlite:///{shutil.copy(shop_file, tmp_path)}"


@pytest.fixture
def shop(shop_url):
    """A service on it with every kind of key. It calls with the full one."""
    with keyed_shop.keyed(shop_url) as api:
        yield api
