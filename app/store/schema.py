"""Bringing a database to this release's schema, and checking that it is there."""

from contextlib import suppress
from pathlib import Path

import sqlalchemy as sa

from app.domain.errors import Conflict, Unavailable
from app.store import tables
from app.store.database import Database

# Those in migrations/versions, oldest first. They are listed here so that a start need not load Alembic.
REVISIONS = ("0001", "0002", "0003", "0004", "0005")
# Other programs use Alembic too, and may have a revision of the same name. None has this table.
OWN_TABLE = tables.snapshot_chunks.name


class NewerSchema(Unavailable):
    """The database was migrated by a later release. Waiting does not help this process."""


def check(database: Database) -> None:
    """Raise Unavailable unless the database answers and has exactly this release's schema."""
    if not _is_current(database, applied := revision(database)):
        raise Unavailable(
            f"The database {database.description} has schema {applied}, and this release needs"
            f" {REVISIONS[-1]}. Back it up, then run `spectrec migrate`.",
            5,
        )


def revision(database: Database) -> str:
    """Return the schema's revision. Raises Unavailable unless some release has set the database up."""
    rows = database.fetch(f"SELECT version_num FROM alembic_version LEFT JOIN {OWN_TABLE} ON 1 = 0")
    if not rows:
        raise database.not_migrated_error()
    return str(rows[0][0])


def migrate(database: Database) -> bool:
    """Apply the missing migrations, all or none, and say whether there were any."""
    with suppress(Unavailable):
        check(database)  # takes no lock, so a process can start during an import
        if not database.has_open_tables() or database.is_read_only():
            return False

    with database.begin_migration() as connection:
        was_needed = _upgrade(database, connection)
        database.close_tables(connection)
    return was_needed


def _upgrade(database: Database, connection: sa.Connection) -> bool:
    from alembic import command, config, migration

    names = set(sa.inspect(connection).get_table_names())
    if OWN_TABLE not in names:
        _refuse_foreign_tables(database, names)
    elif _is_current(database, migration.MigrationContext.configure(connection).get_current_revision()):
        return False
    database.lock_tables(connection)
    settings = config.Config(attributes={"connection": connection})
    settings.set_main_option("script_location", str(scripts_folder()).replace("%", "%%"))
    command.upgrade(settings, "head")
    return True


def scripts_folder() -> Path:
    package = Path(__file__).parents[1]
    installed = package / "migrations"
    return installed if installed.is_dir() else package.parent / "migrations"


def _is_current(database: Database, applied: str | None) -> bool:
    if applied and applied not in REVISIONS:
        raise NewerSchema(
            f"The database {database.description} has schema {applied}, from a newer release; this"
            f" one knows up to {REVISIONS[-1]}. Upgrade Spectrec, or use another database.",
            60,
        )
    return applied == REVISIONS[-1]


def _refuse_foreign_tables(database: Database, names: set[str]) -> None:
    if taken := sorted(names & {*tables.metadata.tables, "alembic_version"}):
        raise Conflict(
            f"The database {database.description} already has tables of another program"
            f" ({', '.join(taken)}). Nothing was changed; give Spectrec a database of its own."
        )
