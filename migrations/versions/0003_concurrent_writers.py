"""Each user's count of appended events, and the sequences that concurrent writers draw from."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    for name in "base_revision", "appended_events", "appended_revision":
        op.add_column("users", sa.Column(name, sa.BigInteger, nullable=False, server_default=sa.text("0")))
    if op.get_bind().dialect.name == "postgresql":
        # They need no start: each use first moves them past what is stored.
        op.execute("CREATE SEQUENCE revisions")
        op.execute("CREATE SEQUENCE user_keys")
