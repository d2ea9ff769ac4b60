"""Deleting ratings, with all that follows for their users."""

import sqlalchemy as sa

from app.store.ledger import Change
from app.store.tables import ratings, users


def remove_ratings(change: Change, which: sa.ColumnElement[bool]) -> int:
    """Delete the ratings, revise their users and forget those who have none left. Returns how many went."""
    connection, ledger = change.connection, change.ledger
    removed = connection.scalars(sa.select(ratings.c.user_key).where(which)).all()
    if removed:
        connection.execute(ratings.delete().where(which))
        raters = change.database.among(users.c["key"], sorted(set(removed)))
        has_ratings = sa.exists().where(ratings.c.user_key == users.c["key"])
        ledger.users -= connection.execute(users.delete().where(raters, ~has_ratings)).rowcount
        connection.execute(users.update().where(raters).values(revision=ledger.revision))
        ledger.ratings -= len(removed)
        ledger.changes += len(removed)
    return len(removed)
