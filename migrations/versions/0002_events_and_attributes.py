"""Events, and the descriptions and attributes of items."""

import re

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

Name = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.add_column("ledger", sa.Column("events", sa.BigInteger, nullable=False, server_default=sa.text("0")))
    op.add_column(
        "ledger", sa.Column("erased_at_change", sa.BigInteger, nullable=False, server_default=sa.text("0"))
    )
    op.add_column("items", sa.Column("attributes", sa.Text, nullable=False, server_default="{}"))
    op.add_column("items", sa.Column("description", sa.Text))
    update_search_text()
    op.create_table(
        "event_types",
        sa.Column("key", sa.SmallInteger, primary_key=True, autoincrement=False),
        sa.Column("name", Name, nullable=False),
        sa.Column("events", sa.BigInteger, nullable=False),
        sa.UniqueConstraint("name", name="event_types_name_key"),
    )
    op.create_table(
        "events",
        sa.Column("user_key", sa.Integer, sa.ForeignKey("users.key"), nullable=False),
        sa.Column("item_key", sa.Integer, sa.ForeignKey("items.key"), nullable=False),
        sa.Column("occurred_at", sa.BigInteger, nullable=False),
        sa.Column("type_key", sa.SmallInteger, nullable=False),
        sa.Column("value", sa.Double, nullable=False),
        sa.PrimaryKeyConstraint("user_key", "occurred_at", "item_key", "type_key"),
        sqlite_with_rowid=False,
    )
    op.create_index("events_by_item", "events", ["item_key"])
    op.create_index("events_by_time", "events", ["occurred_at"])


def update_search_text() -> None:
    """Drop the strokes of letters, as in Łódź, and repeat the words that touch punctuation."""
    plain = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ı": "i", "æ": "ae", "œ": "oe", "’": "'"})
    connection, changed = op.get_bind(), []
    for key, before in connection.execute(sa.text("SELECT key, search_text FROM items")):
        text = before.translate(plain)
        spaced = set(text.split(" "))
        text = " ".join([text, *(word for word in re.findall(r"[^\W_]+", text) if word not in spaced)])
        if text != before:
            changed.append({"key": key, "text": text})
    if changed:
        connection.execute(sa.text("UPDATE items SET search_text = :text WHERE key = :key"), changed)
