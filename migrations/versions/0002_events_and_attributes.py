"""Events, and the descriptions and attributes of items."""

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
    simplify_search_text()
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


def simplify_search_text() -> None:
    """Let a search for Lodz find Łódź, whose stroke is no accent to Unicode."""
    plain = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ı": "i", "æ": "ae", "œ": "oe", "’": "'"})
    connection = op.get_bind()
    changed = [
        {"key": key, "text": simpler}
        for key, text in connection.execute(sa.text("SELECT key, search_text FROM items"))
        if not text.isascii() and (simpler := text.translate(plain)) != text
    ]
    if changed:
        connection.execute(sa.text("UPDATE items SET search_text = :text WHERE key = :key"), changed)
