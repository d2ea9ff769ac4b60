"""What a migration does on PostgreSQL besides changing the schema: it locks the tables and closes them."""

import logging
import time
from itertools import count

import sqlalchemy as sa
from psycopg import errors

from app.domain.errors import Unavailable
from app.store import tables
from app.store.postgres_transactions import lock_timeout, stop_writers_sql

POLL_SECONDS = 0.2
LOCK_SECONDS = 0.1  # that one try waits for a table, while requests queue up behind it
POLLS_BEFORE_NOTICE = 10

_NAMES = ", ".join(f"'{name}'" for name in [*tables.metadata.tables, "alembic_version"])
_TABLES = f"SELECT to_regclass(name) FROM unnest(ARRAY[{_NAMES}]) AS name WHERE to_regclass(name) IS NOT NULL"
_OTHER_TRANSACTIONS = f"""
    SELECT DISTINCT virtualtransaction, pid FROM pg_locks
    WHERE database = (SELECT oid FROM pg_database WHERE datname = current_database())
    AND relation IN ({_TABLES}) AND granted AND pid IS DISTINCT FROM pg_backend_pid()
"""

# A comment marks a sequence, or a table's primary key, as closed, so that what is granted later stays. It has
# the relation's number, since a restored copy has the comment too, and gets the default privileges anew.
_OPEN_RELATIONS = f"""
    SELECT * FROM (
        SELECT oid::regclass AS relation, relowner, relnamespace, relkind,
            coalesce((SELECT indexrelid FROM pg_index WHERE indrelid = oid AND indisprimary), oid) AS marked,
            'Spectrec has revoked the default privileges on relation ' || oid AS mark
        FROM pg_class WHERE relkind IN ('r', 'S') AND pg_has_role(relowner, 'USAGE') AND oid IN (
            {_TABLES} UNION ALL VALUES (to_regclass('revisions')), (to_regclass('user_keys')) UNION ALL
            SELECT objid FROM pg_depend WHERE classid = 'pg_class'::regclass AND refobjid IN ({_TABLES})
        )
    ) AS own WHERE obj_description(marked, 'pg_class') IS DISTINCT FROM mark
"""
HAS_OPEN_TABLES = f"SELECT EXISTS ({_OPEN_RELATIONS})"
_CLOSING_STATEMENTS = f"""
    SELECT format('REVOKE ALL ON %s FROM PUBLIC', relation), (
        SELECT string_agg(
            format('REVOKE %s ON %s FROM %s CASCADE', privilege_type, relation, grantee::regrole), ';'
        )
        FROM pg_default_acl, aclexplode(defaclacl)
        WHERE defaclrole = relowner AND defaclnamespace IN (0, relnamespace) AND defaclobjtype = relkind
        AND grantee NOT IN (0, relowner)
    ), format('COMMENT ON %s %s IS %L', kind.type, marked::regclass, mark)
    FROM ({_OPEN_RELATIONS}) AS unmarked, pg_identify_object('pg_class'::regclass, marked, 0) AS kind
"""

log = logging.getLogger(__name__)


def lock_tables(connection: sa.Connection, wait: float, database: str) -> None:
    """Take every table for this transaction alone, at a moment when no long one, such as a dump, uses any.

    Simply asking for the locks would make every later reader wait too.
    """
    if not (names := ", ".join(connection.exec_driver_sql(_TABLES).scalars())):
        return
    # This holds up no reader or writer, and has an automatic vacuum give way.
    connection.exec_driver_sql(f"LOCK TABLE {names} IN SHARE UPDATE EXCLUSIVE MODE")
    deadline, earlier = time.monotonic() + wait, set(connection.exec_driver_sql(_OTHER_TRANSACTIONS))
    for polls in count():
        time.sleep(POLL_SECONDS if earlier or polls else 0)
        present = set(connection.exec_driver_sql(_OTHER_TRANSACTIONS))
        lasting, earlier = present & earlier, present
        if not lasting and _try_lock(connection, names, wait):
            return
        processes = ", ".join(sorted(str(pid) for _, pid in lasting)) or "unknown"
        cause = f"a long transaction, such as pg_dump's, uses the tables (server process {processes})"
        if time.monotonic() > deadline:
            raise Unavailable(
                f"The database {database} cannot be migrated while {cause}. Nothing was changed;"
                " run `spectrec migrate` again when it has ended.",
                60,
            )
        if polls == POLLS_BEFORE_NOTICE:
            log.warning("Waiting to migrate: %s.", cause)


def _try_lock(connection: sa.Connection, names: str, later_wait: float) -> bool:
    try:
        # Writers lock tables in any order, so under load one of them would always be in the way.
        connection.exec_driver_sql(
            f"SAVEPOINT locking; {lock_timeout(LOCK_SECONDS)}; {stop_writers_sql()}; LOCK TABLE {names};"
            f"{lock_timeout(later_wait)}"
        )
    except sa.exc.OperationalError as error:
        if not isinstance(error.orig, errors.LockNotAvailable | errors.DeadlockDetected):
            raise
        connection.exec_driver_sql("ROLLBACK TO locking; RELEASE locking")
        return False
    return True


def close_tables(connection: sa.Connection) -> None:
    """Revoke PUBLIC's rights, and those of default privileges, once for each table and sequence."""
    verbatim = {"no_parameters": True}
    for statements in connection.exec_driver_sql(_CLOSING_STATEMENTS, execution_options=verbatim).all():
        connection.exec_driver_sql(";".join(filter(None, statements)), execution_options=verbatim)
