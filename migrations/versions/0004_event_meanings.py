"""An event's sign joins its identity. Also meanings, orders, prices, variants, scenarios and results."""

import json
import secrets
from typing import Any

import sqlalchemy as sa
from alembic import op

from app.store.item_search import search_text

revision = "0004"
down_revision = "0003"

Name = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
IDENTITY = "user_key", "occurred_at", "item_key", "type_key", "sign"
IS_AHEAD, IS_ORDERED = sa.text("stated_at IS NOT NULL"), sa.text("order_id IS NOT NULL")
SCENARIOS = {
    "personal": {"title": "Picked for you", "limit": 10},
    "similar": {"title": "Similar products", "limit": 10},
    "together": {"title": "Often bought together", "limit": 4},
    "cart": {"title": "Goes well with your cart", "limit": 4, "include_seen": True},
    "again": {"title": "Buy it again", "limit": 10},
    "recent": {"title": "Recently viewed", "limit": 10},
    "trending": {"title": "Popular now", "limit": 10},
    "bestsellers": {"title": "Bestsellers", "limit": 10},
    "rank": {"title": "Results", "limit": 1000, "keep_order": 0.3},
}


def upgrade() -> None:
    op.add_column("event_types", sa.Column("meaning", sa.Text))
    op.add_column("items", sa.Column("delisted", sa.Boolean, nullable=False, server_default=sa.false()))
    op.add_column("items", sa.Column("group_id", Name))
    op.create_index("deleted_items_by_id", "deleted_items", ["id"])
    if op.get_bind().dialect.name == "postgresql":
        alter_events()
    else:
        rebuild_events()
    op.add_column("events", sa.Column("order_id", Name))
    op.add_column("events", sa.Column("price", sa.Double))
    op.create_index(
        "events_by_order", "events", ["order_id"], sqlite_where=IS_ORDERED, postgresql_where=IS_ORDERED
    )
    op.create_index(
        "events_ahead", "events", ["user_key", "stated_at"], sqlite_where=IS_AHEAD, postgresql_where=IS_AHEAD
    )
    op.create_table(
        "event_ids",
        sa.Column("user_key", sa.Integer, nullable=False),
        sa.Column("item_key", sa.Integer, nullable=False),
        sa.Column("id", Name, nullable=False),
        sa.Column("occurred_at", sa.BigInteger, nullable=False),
        sa.Column("type_key", sa.SmallInteger, nullable=False),
        sa.Column("sign", sa.SmallInteger, nullable=False),
        sa.PrimaryKeyConstraint("user_key", "item_key", "id"),
        sqlite_with_rowid=False,
    )
    op.create_index("event_ids_by_event", "event_ids", ["user_key", "occurred_at", "item_key"])
    add_scenarios()
    add_results()
    add_experiments()
    update_search_text()


def add_scenarios() -> None:
    op.add_column(
        "ledger", sa.Column("scenarios_revision", sa.BigInteger, nullable=False, server_default=sa.text("0"))
    )
    scenarios = op.create_table(
        "scenarios",
        sa.Column("name", Name, primary_key=True),
        sa.Column("definition", sa.Text, nullable=False),
    )
    op.bulk_insert(
        scenarios,
        [
            {"name": kind, "definition": json.dumps({"kind": kind, **rest})}
            for kind, rest in SCENARIOS.items()
        ],
    )


def add_results() -> None:
    op.add_column("events", sa.Column("list_id", sa.Text))
    op.add_column("events", sa.Column("scenario", Name))
    is_click = sa.text("scenario IS NOT NULL")
    op.create_index(
        "clicks_by_user", "events", ["user_key"], sqlite_where=is_click, postgresql_where=is_click
    )
    secret = op.create_table("secret", sa.Column("value", sa.Text, primary_key=True))
    op.bulk_insert(secret, [{"value": secrets.token_urlsafe(32)}])
    create_totals("scenario_totals", scenario=Name, day=sa.Integer())
    create_totals("credits", user_key=sa.Integer(), scenario=Name, day=sa.Integer())
    op.create_table(
        "aliases",
        sa.Column("user_id", Name, primary_key=True),
        sa.Column("tag", sa.BigInteger, primary_key=True),
        sa.Column("merged_at", sa.BigInteger, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_index("aliases_by_tag", "aliases", ["tag"])


def add_experiments() -> None:
    op.create_table(
        "experiments",
        sa.Column("key", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("name", Name, nullable=False),
        sa.Column("scenario", Name, nullable=False),
        sa.Column("variants", sa.JSON, nullable=False),
        sa.Column("stopped_at", sa.BigInteger),
        sa.Column("kept", sa.Text),
        sa.UniqueConstraint("name", name="experiments_name_key"),
    )
    op.create_table(
        "experiment_members",
        sa.Column("user_id", Name, primary_key=True),
        sa.Column("experiment", sa.BigInteger, primary_key=True),
        sa.Column("variant", sa.Integer, nullable=False),
        sa.Column("met_at", sa.BigInteger, nullable=False),
        sa.Column("revenue", sa.BigInteger),
        sqlite_with_rowid=False,
    )
    create_totals("experiment_totals", experiment=sa.BigInteger(), variant=sa.Integer(), bucket=sa.Integer())


def create_totals(name: str, **keys: sa.types.TypeEngine[Any]) -> None:
    columns = (sa.Column(key, type, primary_key=True) for key, type in {**keys, "figure": Name}.items())
    op.create_table(
        name, *columns, sa.Column("amount", sa.BigInteger, nullable=False), sqlite_with_rowid=False
    )


def update_search_text() -> None:
    """Add the categories, and the joined form of words such as Spider-Man."""
    connection, changed = op.get_bind(), []
    stored = connection.execute(sa.text("SELECT key, id, title, categories, search_text FROM items"))
    for key, item_id, title, categories, before in stored:
        if (text := search_text(item_id, title, json.loads(categories))) != before:
            changed.append({"key": key, "text": text})
    if changed:
        connection.execute(sa.text("UPDATE items SET search_text = :text WHERE key = :key"), changed)


def alter_events() -> None:
    op.add_column("events", sa.Column("sign", sa.SmallInteger, nullable=False, server_default=sa.text("1")))
    op.add_column("events", sa.Column("stated_at", sa.BigInteger))
    op.execute("UPDATE events SET sign = -1 WHERE value < 0")
    op.drop_constraint("events_pkey", "events")
    op.create_primary_key("events_pkey", "events", list(IDENTITY))


def rebuild_events() -> None:
    """SQLite cannot change a primary key in place."""
    op.rename_table("events", "unsigned_events")
    op.create_table(
        "events",
        sa.Column("user_key", sa.Integer, sa.ForeignKey("users.key"), nullable=False),
        sa.Column("item_key", sa.Integer, sa.ForeignKey("items.key"), nullable=False),
        sa.Column("occurred_at", sa.BigInteger, nullable=False),
        sa.Column("type_key", sa.SmallInteger, nullable=False),
        sa.Column("value", sa.Double, nullable=False),
        sa.Column("sign", sa.SmallInteger, nullable=False, server_default=sa.text("1")),
        sa.Column("stated_at", sa.BigInteger),
        sa.PrimaryKeyConstraint(*IDENTITY),
        sqlite_with_rowid=False,
    )
    op.execute(
        "INSERT INTO events SELECT user_key, item_key, occurred_at, type_key, value,"
        " CASE WHEN value < 0 THEN -1 ELSE 1 END, NULL FROM unsigned_events"
    )
    op.drop_table("unsigned_events")
    op.create_index("events_by_item", "events", ["item_key"])
    op.create_index("events_by_time", "events", ["occurred_at"])
