"""Which events may wait in the inbox during a long write, and how they are stored after it.

They have been acknowledged by then, so nothing may refuse them.
"""

from collections.abc import Sequence

import sqlalchemy as sa

from app.domain.records import Arrival, EventBatch
from app.store.database import Database
from app.store.event_intake import write_batches
from app.store.event_types import SPARE_TYPES, TooManyTypes, check_room, stored_types
from app.store.row_locks import lock_rows
from app.store.user_writes import lock_users, stamp_users
from app.store.writes import Transaction


def leave_waiting(database: Database, batches: Sequence[EventBatch]) -> list[bool]:
    """Put the batches in the inbox if there is one, and say of each whether it is there, on disk."""
    if not database.inbox.exists():
        return [False] * len(batches)
    stored = {name for (name,) in database.fetch("SELECT name FROM event_types")}

    def has_room(batch: EventBatch, waiting_types: set[str]) -> bool:
        new = waiting_types.union(batch.types) - stored
        try:
            check_room([*new], len(stored))
        except TooManyTypes:
            return False
        return len(new) <= SPARE_TYPES  # since the import may take all other places

    with database.translate_errors():
        return database.inbox.add(batches, has_room)


def store_arrivals(database: Database, connection: sa.Connection, arrivals: Sequence[Arrival]) -> None:
    """Store events from the inbox as any others, but as of the time that they arrived."""
    transaction = Transaction(database, connection, has_global_lock=True)
    times, batches = [each.time for each in arrivals], [each.batch for each in arrivals]
    names = sorted({name for batch in batches for name in batch.types})
    stored_types(transaction, names, lock_rows(transaction, types=names), were_admitted=True)
    write_batches(batches, transaction, times)
    # Readers took these events as they were sent, repeats included, and so must read their users anew.
    users = lock_users(transaction, [*{user_id for batch in batches for user_id in batch.user_ids}])
    stamp_users(transaction, [*users.values()])
    transaction.save_counters()
