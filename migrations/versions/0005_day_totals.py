"""Totals of the ratings and events by day, so that a report need not count them."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

YEAR_ONE, DAY, NEVER = -62_135_596_800_000_000, 86_400_000_000, -(2**62)


def upgrade() -> None:
    op.add_column("items", sa.Column("has_totals", sa.Boolean, nullable=False, server_default=sa.false()))
    op.create_table(
        "day_totals",
        sa.Column("item_key", sa.Integer, primary_key=True),
        sa.Column("kind", sa.SmallInteger, primary_key=True),
        sa.Column("day", sa.Integer, primary_key=True),
        sa.Column("amount", sa.BigInteger, nullable=False),
        sa.Column("total", sa.Double, nullable=False),
        sa.Column("lowest", sa.Double, nullable=False),
        sa.Column("highest", sa.Double, nullable=False),
        sa.Column("latest", sa.BigInteger, nullable=False),
        sa.Column("latest_removed", sa.BigInteger, nullable=False),
        sqlite_with_rowid=False,
    )
    for table, kind, time, value in (
        ("ratings", "-1", "rated_at", "rating"),
        ("events", "type_key", "occurred_at", "0"),
    ):
        day = f"CASE WHEN {time} < {YEAR_ONE} THEN 0 ELSE ({time} - ({YEAR_ONE})) / {DAY} + 1 END"
        op.execute(
            f"INSERT INTO day_totals SELECT 0, {kind}, {day}, count(*), sum({value}), min({value}),"
            f" max({value}), max({time}), {NEVER} FROM {table} GROUP BY 2, 3"
        )
