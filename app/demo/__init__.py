"""The database of `spectrec serve --demo`. Its URL is fixed, so that no setting can point it at real data."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event, Thread

import structlog
from pydantic import SecretStr

from app.demo.generate import DemoData, generate
from app.demo.results import store_with_results
from app.domain.values import DAY, now
from app.runtime.settings import Settings
from app.store import Store

FILE = "spectrec-demo.db"
URL = f"sqlite:///{FILE}"
LATE_DAYS = 2  # days stored after the first fit; that makes three models, as many as are kept by default
POLL_SECONDS = 0.2
PUBLIC_KEY = "demo"

log = structlog.get_logger()


def demo_settings(settings: Settings) -> Settings:
    """Point the settings at the demo's file. Unless they have keys, give them what the storefront needs."""
    changes: dict[str, object] = {"database_url": URL, "demo": True, "auto_refit": True}
    changes |= dict.fromkeys(["dask_scheduler", "rating_min", "rating_max", "event_days"])
    if not (settings.api_key or settings.read_key):
        changes["public_key"] = settings.public_key or (SecretStr(PUBLIC_KEY),)
        changes["token_secret"] = settings.token_secret or SecretStr(secrets.token_hex())
    return settings.model_copy(update=changes)


def has_storefront(settings: Settings) -> bool:
    """Anyone can log in to it as any customer, so it never stands before real data, nor beside a key."""
    is_open_demo = settings.demo and settings.database_url == URL and not settings.keyed
    return is_open_demo and bool(settings.public_key and settings.token_secret)


def prepare_database() -> str:
    """Fill the demo's file in the working folder unless it has ratings already, and return its URL."""
    with Store.open(URL) as store:
        _fill(store, late_days=0)
    return URL


@contextmanager
def growing_database() -> Iterator[str]:
    """As `prepare_database`, but each of the last days arrives only once the worker has fitted the rest.

    That gives the dashboard several real models to compare. On leaving, any days that remain are stored.
    """
    with Store.open(URL) as store:
        leaving = Event()
        writer = Thread(target=_store_between_fits, args=(store, _fill(store, LATE_DAYS), leaving))
        writer.start()
        try:
            yield URL
        finally:
            leaving.set()
            writer.join()


def _fill(store: Store, late_days: int) -> list[DemoData]:
    """Store a new shop, unless there is one. Return its last `late_days` days instead of storing them."""
    log.info("demo: this data is generated, and says nothing about how good real lists will be")
    store.migrate()
    if store.stats().ratings:
        log.info(f"demo: going on with the earlier data; for a new shop, stop and delete {FILE}*")
        return []
    end = now()
    shop = generate(end=end)
    limits = [end - days * DAY for days in range(late_days, -1, -1)]
    first, *late = map(shop.between, [0, *limits], limits)
    # The ratings go last, so that an interrupted start is completed by the next.
    store.items.write(shop.items)
    if not store.stats().events:
        store_with_results(store, first.events, end)
    store.ratings.write(first.ratings)
    return late


def _store_between_fits(store: Store, days: list[DemoData], leaving: Event) -> None:
    for day in days:
        if not leaving.is_set():
            store.fits.enqueue(automatic=True)
        while store.fits.pending() and not leaving.wait(POLL_SECONDS):
            pass
        store_with_results(store, day.events, now())
        store.ratings.write(day.ratings)
