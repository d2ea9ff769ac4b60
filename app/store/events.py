"""Writing, listing, deleting and exporting events."""

from collections.abc import Generator, Iterable, Sequence

import numpy as np
import sqlalchemy as sa

from app.progress import Progress, no_progress
from app.records import EventBatch
from app.store.buckets import open_buckets
from app.store.database import Repository
from app.store.event_writes import EVENT_DTYPE, add_up, encode_events, resolve, store_events
from app.store.tables import event_types, events, items, users
from app.store.writes import ImportCounts, import_transaction, write_transaction

EXPORT_ROWS = 10_000

_COLUMNS = sa.select(users.c.id, items.c.id, event_types.c.name, events.c.value, events.c.occurred_at)
# Adding 0 leaves the planner one join order: users by id, and then each one's events.
_BY_USER = _COLUMNS.select_from(
    users.join(events, events.c.user_key == users.c["key"] + 0)
    .join(items, items.c["key"] == events.c.item_key + 0)
    .join(event_types, event_types.c["key"] == events.c.type_key + 0)
).order_by(users.c.id, events.c.occurred_at, items.c.id, event_types.c.name)


class EventRepository(Repository):
    def write(self, batch: EventBatch) -> int:
        """Store the whole batch or nothing, and return its length. It is on disk when this returns."""
        return self.write_each([batch])[0]

    def write_each(self, batches: Sequence[EventBatch]) -> list[int]:
        """Store the batches in order, in one transaction, and return the length of each."""
        lengths = [len(batch) for batch in batches]
        numbers, done = np.repeat(np.arange(len(batches)), lengths), 0
        if parts := list(encode_events(batches)):
            with write_transaction(self._database) as transaction:
                for part in parts:
                    batch_of = numbers[done : done + len(part)]
                    # Each batch has its own time of arrival, or two views of one page would be one event.
                    resolved = resolve(transaction, part, transaction.time + batch_of)
                    store_events(transaction, add_up(resolved, batch_of))
                    done += len(part)
        return lengths

    def import_batches(self, batches: Iterable[EventBatch], progress: Progress = no_progress) -> ImportCounts:
        """Store all batches or nothing, as if they were one. All are read before the write lock is taken."""
        with (
            import_transaction(self._database, encode_events(batches)) as (transaction, total, parts),
            open_buckets(EVENT_DTYPE, total) as buckets,
        ):
            first_new_user, done, distinct = transaction.next_key(users), 0, 0
            for part in parts:
                resolved = resolve(transaction, part, transaction.time)
                buckets.add(resolved, resolved["user"])
            for bucket in buckets:
                summed = add_up(bucket)
                store_events(transaction, summed, first_new_user)
                done, distinct = done + len(bucket), distinct + len(summed)
                progress(done / total, "storing")
        return ImportCounts(total, 0, total - distinct)

    def export(self) -> Generator[EventBatch, None, None]:
        """Yield all events as of one moment, by user id and time. Close the generator if it is left early."""
        with (
            self._database.begin_read(long=True) as connection,
            connection.execute(_BY_USER.execution_options(yield_per=EXPORT_ROWS)) as result,
        ):
            for rows in result.partitions():
                yield EventBatch(*zip(*rows, strict=True))
