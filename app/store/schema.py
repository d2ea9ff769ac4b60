"""Bringing a database to this release's schema, and checking that it is there."""

from contextlib import suppress
from pathlib import Path

import sqlalchemy as sa

from app.errors import Conflict, Unavailable
from app.store import tables
from app.store.database import Database

# Those in migrations/versions, oldest first. They are listed here so that a start need not load Alembic.
REVISIONS = ("0001", "0002")


class NewerSchema(Unavailable):
    """The database was migrated by a later release. Waiting does not help this process."""


def check(database: Database) -> None:
    """Raise Unavailable unless the database answers and has exactly this release's schema."""
    applied = [row[0] for row in database.fetch("SELECT version_num FROM alembic_version")]
    if not _is_current(database, applied):
        raise database.not_migrated_error()


def migrate(database: Database) -> bool:
    """Apply the missing migrations, all or none, and say whether there were any."""
    with suppress(Unavailable):
        check(database)  # takes no lock, so a process can start during an import
        return False

    from alembic import command, config, migration

    with database.begin_migration() as connection:
        applied = list(migration.MigrationContext.configure(connection).get_current_heads())
        if _is_current(database, applied):
            return False
        if not applied:
            _refuse_foreign_tables(database, connection)
        settings = config.Config(attributes={"connection": connection})
        settings.set_main_option("script_location", str(scripts_folder()).replace("%", "%%"))
        command.upgrade(settings, "head")
    return True


def scripts_folder() -> Path:
    package = Path(__file__).parents[1]
    installed = package / "migrations"
    return installed if installed.is_dir() else package.parent / "migrations"


def _is_current(database: Database, revisions: list[str]) -> bool:
    if unknown := set(revisions) - set(REVISIONS):
        raise NewerSchema(
            f"The database {database.description} has schema {min(unknown)}, from a newer release or another"
            f" program; this release knows up to {REVISIONS[-1]}. Upgrade Spectrec, or use another database.",
            60,
        )
    return revisions == [REVISIONS[-1]]


def _refuse_foreign_tables(database: Database, connection: sa.Connection) -> None:
    if taken := sorted(set(sa.inspect(connection).get_table_names()) & set(tables.metadata.tables)):
        raise Conflict(
            f"The database {database.description} already has tables of another program"
            f" ({', '.join(taken)}). Nothing was changed; give Spectrec a database of its own."
        )
