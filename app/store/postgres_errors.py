"""What PostgreSQL's errors mean to a user, and the way out of each."""

import psycopg
from psycopg import errors

from app.domain.errors import Invalid, SpectrecError, Unavailable
from app.store.database import busy_error, unstorable_text_error


def describe_error(error: BaseException, database: str, search_path: str | None) -> SpectrecError | None:
    """As `Database.describe_driver_error`, given the database's description and its URL's search path."""
    if isinstance(error, errors.LockNotAvailable):
        return busy_error()
    if isinstance(error, errors.ReadOnlySqlTransaction):
        return Unavailable(
            f"The database {database} is read-only, as during a failover. Nothing was stored."
            " If this lasts, check that the URL leads to the primary server.",
            2,
        )
    if isinstance(error, errors.InvalidSchemaName):
        named = f" ({search_path})" if search_path else ""
        return Invalid(
            f"The database {database} has no schema that is in the search_path{named} and open to"
            " this user. Correct SPECTREC_DATABASE_URL, or run CREATE SCHEMA."
        )
    if isinstance(error, psycopg.DataError) and ("NUL" in str(error) or "\\u0000" in str(error)):
        return unstorable_text_error()
    if isinstance(error, errors.UntranslatableCharacter):
        return Invalid(
            f"The database {database} has an encoding that cannot hold this text."
            " Move to one created with ENCODING 'UTF8'."
        )
    temporary = (
        psycopg.OperationalError,
        psycopg.InterfaceError,
        errors.IdleInTransactionSessionTimeout,
        errors.InsufficientPrivilege,
    )
    if not isinstance(error, temporary):
        return None
    cause = str(error).partition("\n")[0].rstrip(".")
    is_full = isinstance(error, errors.DiskFull)
    advice = "Free some disk space" if is_full else "Check the server and its URL"
    if isinstance(error, errors.InsufficientPrivilege):
        advice = "Connect as the owner of Spectrec's tables, or have it GRANT this role its rights"
    return Unavailable(f"The database {database} cannot be used: {cause}. {advice}.", 2)


def crowded_error() -> Unavailable:
    return Unavailable("All connections to the database are in use. Try again shortly.")
