import pytest

from app.domain.records import ItemUpdate
from tests.databases import copy_sqlite, temporary_store
from tests.order_shop import catalogue, order_events
from tests.shop import GENRES, Shop, genre_ratings
from tests.store.writing import track


@pytest.fixture
def shop(sqlite_store):
    """Without ratings or a model."""
    return Shop(sqlite_store)


def _with_films(shop):
    titles = [(genre, number) for genre in GENRES for number in range(20)]
    shop.store.items.write([ItemUpdate(f"{genre}-{n:02}", f"{genre} {n}", (genre,)) for genre, n in titles])
    return shop.open(genre_ratings())


def _copy(original, store):
    """Far quicker than another fit."""
    copy_sqlite(original.store, store)
    shop = Shop(store)
    shop.serve(original.snapshot)
    return shop


@pytest.fixture
def films(shelf, sqlite_store):
    """Three genres, each with its fans, and a model of them."""
    return _copy(shelf, sqlite_store)


@pytest.fixture
def stored_films(shelf, store):
    """The same on both databases."""
    return _copy(shelf, store) if store.database.is_local else _with_films(Shop(store))


@pytest.fixture(scope="session")
def shelf():
    """The same, shared by the tests that write nothing."""
    with temporary_store() as store:
        yield _with_films(Shop(store))


@pytest.fixture(scope="session")
def outfitter():
    """The shop of `order_shop.py`, shared by the tests that write nothing."""
    with temporary_store() as store:
        store.items.write(catalogue())
        track(store, *order_events())
        shop = Shop(store)
        shop.fit()
        yield shop


@pytest.fixture
def orders(outfitter, sqlite_store):
    """A copy of it."""
    return _copy(outfitter, sqlite_store)
