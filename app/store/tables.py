"""The schema as the queries see it. Only `migrations/` creates or changes it.

Times are microseconds since 1970 UTC. A file's row without a date has its time of arrival plus `UNDATED`.
Ratings, events and models refer to users by small integer keys, which no answer shows.
"""

import json
from typing import Any

import sqlalchemy as sa

metadata = sa.MetaData(
    naming_convention={
        "pk": "%(table_name)s_pkey",
        "fk": "%(table_name)s_%(column_0_name)s_fkey",
        "uq": "%(table_name)s_%(column_0_name)s_key",
    }
)

# Ids sort by code point on both databases, whatever the server's locale.
Id = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


class FiniteJson(sa.TypeDecorator[dict[str, Any]]):
    """A JSON object in which numbers that are not finite become null."""

    impl = sa.JSON(none_as_null=True)
    cache_ok = True

    def process_bind_param(self, value: dict[str, Any] | None, dialect: sa.Dialect) -> Any:
        return json.loads(json.dumps(value), parse_constant=lambda _: None)


def _bigint_column(name: str) -> sa.Column[int]:
    return sa.Column(name, sa.BigInteger, nullable=False)


def _added_bigint_column(name: str) -> sa.Column[int]:
    return sa.Column(name, sa.BigInteger, nullable=False, server_default=sa.text("0"))


def _partial_index(name: str, *columns: str, where: str, unique: bool = False) -> sa.Index:
    return sa.Index(
        name, *columns, unique=unique, sqlite_where=sa.text(where), postgresql_where=sa.text(where)
    )


def _totals_table(name: str, *keys: sa.Column[Any]) -> sa.Table:
    """A table with an amount for each of some figures, such as `clicks`, under each key."""
    columns = *keys, sa.Column("figure", Id), _bigint_column("amount")
    return sa.Table(name, metadata, *columns, sa.PrimaryKeyConstraint(*columns[:-1]), sqlite_with_rowid=False)


def _key_column(name: str) -> sa.Column[int]:
    return sa.Column(name, sa.Integer, primary_key=True, autoincrement=False)


# One row of totals and revisions, which `writes.Counters` reads.
ledger = sa.Table(
    "ledger",
    metadata,
    _key_column("id"),
    _bigint_column("users"),
    _bigint_column("items"),
    _bigint_column("ratings"),
    _bigint_column("changes"),
    _bigint_column("revision"),
    _bigint_column("catalogue_revision"),
    _added_bigint_column("events"),
    _added_bigint_column("erased_at_change"),
    _added_bigint_column("scenarios_revision"),
    sa.CheckConstraint("id = 1", name="ledger_has_one_row"),
)

users = sa.Table(
    "users",
    metadata,
    _key_column("key"),
    sa.Column("id", Id, nullable=False, unique=True),
    _bigint_column("revision"),
    # From `base_revision` to `appended_revision`, the only change was `appended_events` new events.
    _added_bigint_column("base_revision"),
    _added_bigint_column("appended_events"),
    _added_bigint_column("appended_revision"),
)

items = sa.Table(
    "items",
    metadata,
    _key_column("key"),
    sa.Column("id", Id, nullable=False, unique=True),
    _bigint_column("revision"),
    sa.Column("title", sa.Text),
    sa.Column("categories", sa.Text, nullable=False, server_default="[]"),  # a JSON array
    sa.Column("hidden", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Column("search_text", sa.Text, nullable=False),
    sa.Column("attributes", sa.Text, nullable=False, server_default="{}"),  # a JSON object
    sa.Column("description", sa.Text),
    # Hidden only because the catalogue has dropped it, and so shown again when the catalogue has it.
    sa.Column("delisted", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Column("group_id", Id),  # shared by the variants of one product
    sa.Column("has_totals", sa.Boolean, nullable=False, server_default=sa.false()),  # in `day_totals`
    sa.Index("items_by_revision", "revision"),
)

deleted_items = sa.Table(
    "deleted_items",
    metadata,
    sa.Column("revision", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("id", Id, nullable=False),
    sa.Index("deleted_items_by_id", "id"),
)

ratings = sa.Table(
    "ratings",
    metadata,
    sa.Column("user_key", sa.Integer, sa.ForeignKey(users.c["key"]), primary_key=True),
    sa.Column("item_key", sa.Integer, sa.ForeignKey(items.c["key"]), primary_key=True),
    sa.Column("rating", sa.Double, nullable=False),
    _bigint_column("rated_at"),
    sa.Index("ratings_by_item", "item_key"),
    sqlite_with_rowid=False,
)

event_types = sa.Table(
    "event_types",
    metadata,
    sa.Column("key", sa.SmallInteger, primary_key=True, autoincrement=False),
    sa.Column("name", Id, nullable=False, unique=True),
    _bigint_column("events"),
    sa.Column("meaning", sa.Text),  # if the owner has chosen one
)

# As the primary key, this keeps each user's events in order of time.
EVENT_IDENTITY = "user_key", "occurred_at", "item_key", "type_key", "sign"

events = sa.Table(
    "events",
    metadata,
    sa.Column("user_key", sa.Integer, sa.ForeignKey(users.c["key"]), nullable=False),
    sa.Column("item_key", sa.Integer, sa.ForeignKey(items.c["key"]), nullable=False),
    _bigint_column("occurred_at"),
    sa.Column("type_key", sa.SmallInteger, nullable=False),
    sa.Column("value", sa.Double, nullable=False),
    sa.Column("sign", sa.SmallInteger, nullable=False, server_default=sa.text("1")),  # of the value
    sa.Column("stated_at", sa.BigInteger),  # the sender's time, if that was ahead or is not its order's
    sa.Column("order_id", Id),
    sa.Column("price", sa.Double),
    sa.Column("list_id", sa.Text),
    sa.Column("scenario", Id),  # if the event is a click on one of its rows
    sa.PrimaryKeyConstraint(*EVENT_IDENTITY),
    sa.Index("events_by_item", "item_key"),
    sa.Index("events_by_time", "occurred_at"),
    _partial_index("events_ahead", "user_key", "stated_at", where="stated_at IS NOT NULL"),
    _partial_index("events_by_order", "order_id", where="order_id IS NOT NULL"),
    _partial_index("clicks_by_user", "user_key", where="scenario IS NOT NULL"),
    sqlite_with_rowid=False,
)

event_ids = sa.Table(
    "event_ids",
    metadata,
    _key_column("user_key"),
    _key_column("item_key"),
    sa.Column("id", Id, primary_key=True),
    _bigint_column("occurred_at"),
    sa.Column("type_key", sa.SmallInteger, nullable=False),
    sa.Column("sign", sa.SmallInteger, nullable=False),
    sa.Index("event_ids_by_event", "user_key", "occurred_at", "item_key"),
    sqlite_with_rowid=False,
)
IS_ID_OF_EVENT = sa.and_(*(event_ids.c[name] == events.c[name] for name in EVENT_IDENTITY))

# `day_totals.py` describes the columns.
day_totals = sa.Table(
    "day_totals",
    metadata,
    _key_column("item_key"),
    sa.Column("kind", sa.SmallInteger, primary_key=True),
    _key_column("day"),
    _bigint_column("amount"),
    *(sa.Column(name, sa.Double, nullable=False) for name in ("total", "lowest", "highest")),
    _bigint_column("latest"),
    _bigint_column("latest_removed"),
    sqlite_with_rowid=False,
)

scenarios = sa.Table(
    "scenarios",
    metadata,
    sa.Column("name", Id, primary_key=True),
    sa.Column("definition", sa.Text, nullable=False),  # a JSON object
)

secret = sa.Table("secret", metadata, sa.Column("value", sa.Text, primary_key=True))  # which signs list ids

# Days count from 1970, and revenue is in the parts of `app.domain.credit`.
scenario_totals = _totals_table("scenario_totals", sa.Column("scenario", Id), sa.Column("day", sa.Integer))
# Each user's part of the orders and the revenue there.
credits = _totals_table(
    "credits", sa.Column("user_key", sa.Integer), sa.Column("scenario", Id), sa.Column("day", sa.Integer)
)

experiments = sa.Table(
    "experiments",
    metadata,
    sa.Column("key", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("name", Id, nullable=False, unique=True),
    sa.Column("scenario", Id, nullable=False),
    sa.Column("variants", sa.JSON, nullable=False),
    sa.Column("stopped_at", sa.BigInteger),
    sa.Column("kept", sa.Text),
)

# These two have users' ids, since someone who has only been shown rows has no key.
experiment_members = sa.Table(
    "experiment_members",
    metadata,
    sa.Column("user_id", Id, primary_key=True),
    sa.Column("experiment", sa.BigInteger, primary_key=True),
    sa.Column("variant", sa.Integer, nullable=False),
    _bigint_column("met_at"),
    sa.Column("revenue", sa.BigInteger),
    sqlite_with_rowid=False,
)
aliases = sa.Table(
    "aliases",
    metadata,
    sa.Column("user_id", Id, primary_key=True),
    sa.Column("tag", sa.BigInteger, primary_key=True),
    _bigint_column("merged_at"),
    sa.Index("aliases_by_tag", "tag"),
    sqlite_with_rowid=False,
)

experiment_totals = _totals_table(
    "experiment_totals",
    sa.Column("experiment", sa.BigInteger),
    sa.Column("variant", sa.Integer),
    sa.Column("bucket", sa.Integer),
)

lease = sa.Table(
    "lease",
    metadata,
    _key_column("id"),
    _bigint_column("token"),
    sa.Column("holder", sa.Text),
    _bigint_column("expires_at"),
    sa.CheckConstraint("id = 1", name="lease_has_one_row"),
)

fits = sa.Table(
    "fits",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("status", sa.Text, nullable=False),
    sa.Column("automatic", sa.Boolean, nullable=False),
    sa.Column("method", sa.Text),
    sa.Column("rank", sa.BigInteger),
    sa.Column("progress", sa.Double, nullable=False),
    sa.Column("stage", sa.Text),
    _bigint_column("attempts"),
    sa.Column("lease_token", sa.BigInteger),
    sa.Column("changes", sa.BigInteger),
    sa.Column("model_version", sa.Integer),
    sa.Column("error", sa.Text),
    sa.Column("verdict", FiniteJson),
    _bigint_column("created_at"),
    sa.Column("started_at", sa.BigInteger),
    sa.Column("finished_at", sa.BigInteger),
    sa.CheckConstraint(
        "status IN ('queued', 'running', 'succeeded', 'rejected', 'failed')", name="fits_have_a_status"
    ),
    _partial_index("one_running_fit", "status", where="status = 'running'", unique=True),
    sqlite_autoincrement=True,
)

snapshots = sa.Table(
    "snapshots",
    metadata,
    sa.Column("version", sa.Integer, primary_key=True),
    sa.Column("pinned", sa.Boolean, nullable=False),
    _bigint_column("changes"),
    _bigint_column("size"),
    sa.Column("checksum", sa.Text, nullable=False),
    sa.Column("summary", FiniteJson, nullable=False),
    sa.Column("verdict", FiniteJson),
    _bigint_column("created_at"),
    _partial_index("one_pinned_snapshot", "pinned", where="pinned", unique=True),
    sqlite_autoincrement=True,
)

snapshot_chunks = sa.Table(
    "snapshot_chunks",
    metadata,
    sa.Column("version", sa.ForeignKey(snapshots.c.version, ondelete="CASCADE"), primary_key=True),
    _key_column("position"),
    sa.Column("data", sa.LargeBinary, nullable=False),
)


def key_of(table: sa.Table, id: str) -> sa.ScalarSelect[int]:
    """Build the subquery for the key of a user or an item."""
    return sa.select(table.c["key"]).where(table.c.id == id).correlate(None).scalar_subquery()


def is_in_serial_range(number: int) -> bool:
    """Whether a fit or a snapshot could have this number. Drivers refuse integers past the column's range."""
    return 0 < number < 2**31
