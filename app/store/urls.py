"""From a database URL, as people paste it, to the database."""

from pathlib import Path

from app.errors import Invalid
from app.store.database import Database


def open_database(url: str) -> Database:
    scheme, _, rest = url.strip().partition("://")
    kind = scheme.partition("+")[0].lower()  # a driver named for another program does not matter here
    if kind in ("postgresql", "postgres"):
        from app.store.postgres import Postgres

        return Postgres(f"postgresql://{rest}")
    if kind == "sqlite":
        from app.store.sqlite import SQLite

        path = rest[1:].partition("?")[0]
        if not rest.startswith("/") or path in ("", ":memory:"):
            raise Invalid(
                "SPECTREC_DATABASE_URL names no SQLite file, which the API and the worker need to share."
                " Write sqlite:///relative/path.db or sqlite:////absolute/path.db."
            )
        return SQLite(Path(path).expanduser())
    raise Invalid("SPECTREC_DATABASE_URL must start with sqlite:///, postgresql:// or postgres://.")
