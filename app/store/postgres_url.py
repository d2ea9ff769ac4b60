"""Turns a PostgreSQL URL into the parameters of a connection, and the settings of each transaction.

Nothing is set for a whole session, since a pooler such as PgBouncer hands the session on to other clients.
"""

import os
import re
from typing import Any

import psycopg

from app.domain.errors import Invalid
from app.store.postgres_silence import ANSWER_SECONDS

CONNECTION_DEFAULTS = {
    "application_name": "spectrec",
    "client_encoding": "utf8",
    "connect_timeout": str(ANSWER_SECONDS),
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "tcp_user_timeout": "30000",
}
SETTINGS = (
    "jit = off",  # an overestimated query would take longer to compile than to run
    "extra_float_digits = 3",  # with 0, which some hosts set, floats are sent rounded
)

_PATH_OPTION = re.compile(r"(?<!\S)(?:-c\s*|--)search[_-]path=((?:\\.|\S)*)", re.IGNORECASE)
_SCHEMA_NAME = re.compile(r'"(?:[^"]|"")+"|[^\s,"]+')


def parse_url(url: str) -> tuple[dict[str, Any], str | None]:
    """Return the parameters for psycopg, and the search path that was taken out of their `options`.

    PgBouncer would refuse that option, or else drop it.
    """
    try:
        given = psycopg.conninfo.conninfo_to_dict(url)
        psycopg.conninfo.timeout_from_conninfo(given)
    except psycopg.ProgrammingError:
        given = None  # the driver's message quotes the URL
    # An unescaped @ or / in a password makes the rest of it pass for a host, port or database.
    if given is None or any("@" in str(given.get(part, "")) for part in ("host", "port", "dbname")):
        raise Invalid(
            "SPECTREC_DATABASE_URL cannot be read. Write it as postgresql://user:password@host:5432/name,"
            " with any @, /, % or space in the password percent-encoded, and only libpq's parameters."
        )
    options, search_path = str(given.get("options", os.environ.get("PGOPTIONS", ""))), None
    if paths := _PATH_OPTION.findall(options):
        given["options"] = _PATH_OPTION.sub("", options).strip()
        search_path = re.sub(r"\\(.)", r"\1", paths[-1])
    # Nothing is prepared: a plan made while a table was empty would outlive its first import.
    return CONNECTION_DEFAULTS | given | {"prepare_threshold": None}, search_path


def settings_sql(search_path: str | None) -> str:
    """Return the statements that every transaction starts with, in the same message as its first own."""
    settings = list(SETTINGS)
    if search_path is not None:
        names = (name if name[0] == '"' else _quoted(name) for name in _SCHEMA_NAME.findall(search_path))
        settings.append("search_path = " + (", ".join(names) or "''"))
    return ";".join(f"SET LOCAL {setting}" for setting in settings)


def _quoted(name: str) -> str:
    """Quote a name as PostgreSQL reads it in a search path, where only ASCII letters lose their case."""
    return f'"{name.encode().lower().decode()}"'
