"""`spectrec migrate`, and how the other commands open the database."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from app.settings import Settings
    from app.store import Store


def migrate() -> None:
    """Create the database's tables, or bring them up to this release."""
    from app.settings import load_settings
    from app.store import Store

    with Store.open(load_settings().database_url) as store:
        state = "has been migrated" if store.migrate() else "is up to date"
        print(f"The database {store.database.description} {state}.")


@contextmanager
def open_store(settings: "Settings") -> Iterator["Store"]:
    """Open the store, and migrate it to this release's schema."""
    from app.store import Store

    with Store.open(settings.database_url) as store:
        store.migrate()
        yield store
