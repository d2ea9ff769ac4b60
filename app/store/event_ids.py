"""The ids that senders give to events, by which a repeat is dropped however it is dated.

They have a table of their own, since several events that add up to one each keep their id.
"""

import numpy as np
from numpy.typing import NDArray

from app.store import tables
from app.store.event_writes import Events, identity_columns
from app.store.writes import Transaction


def claim_ids(transaction: Transaction, events: Events) -> NDArray[np.bool_]:
    """Record the events' ids, and return a mask without those whose user and item have had that id before.

    The events must have the times at which they will be stored.
    """
    is_new, ids = np.ones(len(events), np.bool_), events["id"].tolist()
    if not (named := [place for place, id in enumerate(ids) if id is not None]):
        return is_new
    users, items = (events[field][named].tolist() for field in ("user", "item"))
    keys = users, items, [ids[place] for place in named]
    wanted = list(zip(*keys, strict=True))
    seen = {wanted[row[0]] for row in transaction.look_up(tables.event_ids, keys, "id")}
    for place, key in zip(named, wanted, strict=True):
        is_new[place] = key not in seen
        seen.add(key)
    if named := [place for place in named if is_new[place]]:
        columns = identity_columns(events[named]) | {"id": [ids[place] for place in named]}
        transaction.insert(tables.event_ids, columns)
    return is_new
