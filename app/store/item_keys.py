"""Finding the keys of the items that ratings and events name, and creating the new ones."""

from collections.abc import Iterator, Sequence
from itertools import count, islice

import numpy as np
from numpy.typing import NDArray

from app.store.item_search import search_text
from app.store.row_locks import Locked
from app.store.tables import items
from app.store.writes import Transaction


def item_keys(
    transaction: Transaction, ids: Sequence[str], locked: Locked
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Return the key of each of these distinct items, and a mask of those that had to be created.

    An item that was deleted comes back delisted, since a late event does not mean that it is on sale again.
    """
    keys = dict(locked.items)
    is_new = np.zeros(len(ids), np.bool_)
    if new := [each for each in ids if each not in keys]:
        transaction.require_global_lock(new)
        is_new[:] = [each not in keys for each in ids]
        new_keys, revisions = (
            list(islice(free_keys(transaction), len(new))),
            [transaction.revision] * len(new),
        )
        texts = [*map(search_text, new)]
        in_new, parameters = transaction.database.in_list(new)
        gone = {
            id
            for (id,) in transaction.execute(f"SELECT id FROM deleted_items WHERE id {in_new}", *parameters)
        }
        flags = dict.fromkeys(("hidden", "delisted"), tuple(each in gone for each in new))
        transaction.insert(
            items, {"key": new_keys, "id": new, "revision": revisions, "search_text": texts, **flags}
        )
        keys.update(zip(new, new_keys, strict=True))
        transaction.added.items += len(new)
        transaction.added.has_changed_catalogue = True
    return np.fromiter(map(keys.__getitem__, ids), np.int64, len(ids)), is_new


def free_keys(transaction: Transaction) -> Iterator[int]:
    """Count up from the highest key, which is safe for the write that has the global lock."""
    return count((transaction.execute("SELECT max(key) FROM items")[0][0] or 0) + 1)
