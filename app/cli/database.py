"""The database, as commands open it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from app.settings import Settings
    from app.store import Store


@contextmanager
def open_store(settings: Settings) -> Iterator[Store]:
    """A store with this release's schema."""
    from app.store import Store

    with Store.open(settings.database_url) as store:
        store.migrate()
        yield store
