"""Ratings, the catalogue, the fit queue and snapshots."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

Id = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    create_ratings()
    create_queue()
    create_snapshots()


def number(name: str) -> sa.Column[int]:
    return sa.Column(name, sa.BigInteger, nullable=False)


def key(name: str) -> sa.Column[int]:
    return sa.Column(name, sa.Integer, primary_key=True, autoincrement=False)


def create_ratings() -> None:
    counters = "users", "items", "ratings", "changes", "revision", "catalogue_revision"
    ledger = op.create_table(
        "ledger", key("id"), *map(number, counters), sa.CheckConstraint("id = 1", name="ledger_has_one_row")
    )
    op.bulk_insert(ledger, [{"id": 1, **dict.fromkeys(counters, 0)}])
    op.create_table(
        "users",
        key("key"),
        sa.Column("id", Id, nullable=False),
        number("revision"),
        sa.UniqueConstraint("id", name="users_id_key"),
    )
    op.create_table(
        "items",
        key("key"),
        sa.Column("id", Id, nullable=False),
        number("revision"),
        sa.Column("title", sa.Text),
        sa.Column("categories", sa.Text, nullable=False, server_default="[]"),
        sa.Column("hidden", sa.Boolean, nullable=False, server_default=sa.false()),
        sa.Column("search_text", sa.Text, nullable=False),
        sa.UniqueConstraint("id", name="items_id_key"),
    )
    op.create_index("items_by_revision", "items", ["revision"])
    op.create_table(
        "deleted_items",
        sa.Column("revision", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("id", Id, nullable=False),
    )
    op.create_table(
        "ratings",
        sa.Column("user_key", sa.Integer, sa.ForeignKey("users.key"), primary_key=True),
        sa.Column("item_key", sa.Integer, sa.ForeignKey("items.key"), primary_key=True),
        sa.Column("rating", sa.Double, nullable=False),
        number("rated_at"),
        sqlite_with_rowid=False,
    )
    op.create_index("ratings_by_item", "ratings", ["item_key"])


def create_queue() -> None:
    lease = op.create_table(
        "lease",
        key("id"),
        number("token"),
        sa.Column("holder", sa.Text),
        number("expires_at"),
        sa.CheckConstraint("id = 1", name="lease_has_one_row"),
    )
    op.bulk_insert(lease, [{"id": 1, "token": 0, "expires_at": 0}])
    op.create_table(
        "fits",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("automatic", sa.Boolean, nullable=False),
        sa.Column("method", sa.Text),
        sa.Column("rank", sa.BigInteger),
        sa.Column("progress", sa.Double, nullable=False),
        sa.Column("stage", sa.Text),
        number("attempts"),
        sa.Column("lease_token", sa.BigInteger),
        sa.Column("changes", sa.BigInteger),
        sa.Column("model_version", sa.Integer),
        sa.Column("error", sa.Text),
        sa.Column("verdict", sa.JSON),
        number("created_at"),
        sa.Column("started_at", sa.BigInteger),
        sa.Column("finished_at", sa.BigInteger),
        sa.CheckConstraint(
            "status IN ('queued', 'running', 'succeeded', 'rejected', 'failed')", name="fits_have_a_status"
        ),
        sqlite_autoincrement=True,
    )
    running = sa.text("status = 'running'")
    op.create_index(
        "one_running_fit", "fits", ["status"], unique=True, sqlite_where=running, postgresql_where=running
    )


def create_snapshots() -> None:
    op.create_table(
        "snapshots",
        sa.Column("version", sa.Integer, primary_key=True),
        sa.Column("pinned", sa.Boolean, nullable=False),
        number("changes"),
        number("size"),
        sa.Column("checksum", sa.Text, nullable=False),
        sa.Column("summary", sa.JSON, nullable=False),
        sa.Column("verdict", sa.JSON),
        number("created_at"),
        sqlite_autoincrement=True,
    )
    pinned = sa.text("pinned")
    op.create_index(
        "one_pinned_snapshot",
        "snapshots",
        ["pinned"],
        unique=True,
        sqlite_where=pinned,
        postgresql_where=pinned,
    )
    op.create_table(
        "snapshot_chunks",
        sa.Column(
            "version", sa.Integer, sa.ForeignKey("snapshots.version", ondelete="CASCADE"), primary_key=True
        ),
        key("position"),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
