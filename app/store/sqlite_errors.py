"""What SQLite's errors mean to a user, and the way out of each."""

import os
import sqlite3
from pathlib import Path

from app.domain.errors import Unavailable
from app.store.database import busy_error

NO_FILE = (
    "there is no such file."
    " Check SPECTREC_DATABASE_URL and the working folder, or run `spectrec migrate` to create it."
)
ADVICE_BY_ERROR_CODE = {
    sqlite3.SQLITE_FULL: "Free some disk space.",
    sqlite3.SQLITE_IOERR: "Check the disk and its free space.",
    sqlite3.SQLITE_CANTOPEN: "Check the path and its permissions.",
    sqlite3.SQLITE_READONLY: "Check that the file and its folder can be written.",
    sqlite3.SQLITE_CORRUPT: "Restore it from a backup.",
    sqlite3.SQLITE_NOTADB: "Check SPECTREC_DATABASE_URL.",
}


def describe_error(error: BaseException, database: Path) -> Unavailable | None:
    """As `Database.describe_driver_error`."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_PROTOCOL):
        return busy_error()
    is_refused = code in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY)
    if (is_refused or isinstance(error, PermissionError)) and (path := unwritable_path(database)):
        advice = "Give it to this user with chown if it is another's, or make it writable."
        cause = f"{path} cannot be written. {advice}"
    elif (is_refused and not os.access(database, os.F_OK)) or isinstance(error, FileNotFoundError):
        cause = NO_FILE
    elif code in ADVICE_BY_ERROR_CODE:
        cause = f"{error}. {ADVICE_BY_ERROR_CODE[code]}"
    elif isinstance(error, OSError):
        cause = f"{error.strerror}. Check its folder's permissions and free space."
    else:
        return None
    return Unavailable(f"The database {database} cannot be used: {cause}", 5)


def unwritable_path(database: Path) -> str | None:
    paths = [*(f"{database}{end}" for end in ("", "-lock", "-wal", "-shm")), str(database.parent)]
    return next((path for path in paths if os.access(path, os.F_OK) and not os.access(path, os.W_OK)), None)
