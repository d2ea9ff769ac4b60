"""What a fit learns from: the events that stand, of the accounts that can be believed."""

from dataclasses import replace

import numpy as np

from app.domain.event_weights import EventWeights
from app.snapshot import Suspect
from app.training.data import TrainingData, no_data
from solver import Ratings
from solver.arrays import Array, Indices
from solver.blocks import Block
from solver.ranking import Log
from solver.ranking.accounts import Accounts
from solver.ranking.screening import Screening, screen

NAMED = 5  # crawlers, and items, in the notes
MIN_PUSHERS, MIN_BURST = 20, 50  # throwaways; fewer are left out without a note


def screened(data: TrainingData) -> tuple[TrainingData, Indices, list[Suspect]]:
    """Return the data to learn from, the rows of the users who were left out, and what to say of them."""
    if not data.log:
        return data, np.zeros(0, np.int64), []
    roles = EventWeights(data.meanings).roles(data.event_types)
    if not (log := data.log.netted(roles)).entries.count:
        raise no_data()
    accounts = Accounts.of(log, roles)
    found, ratings = screen(log, accounts), data.ratings
    if not found.is_kept.all():
        log = Log(_of_users(log.entries, found.is_kept))
        ratings = ratings and _of_users(ratings, found.is_kept[: ratings.shape[0]])
    kept = replace(data, log=log, ratings=ratings if ratings and ratings.count else None)
    return kept, np.flatnonzero(~found.is_kept), _suspects(data, accounts, found)


def _suspects(data: TrainingData, accounts: Accounts, found: Screening) -> list[Suspect]:
    events, suspects = accounts.records["events"], list[Suspect]()
    for row in _largest(found.shared, events):  # all of them, since each gets a stranger's list
        suspects.append(Suspect(kind="shared", user_key=int(data.user_keys[row]), count=int(events[row])))
    for row in _largest(found.crawlers, events)[:NAMED]:
        suspects.append(Suspect(kind="crawler", user_key=int(data.user_keys[row]), count=int(events[row])))
    if cols := _largest(np.flatnonzero(found.pushed >= MIN_PUSHERS), found.pushed)[:NAMED]:
        item_ids = [data.item_ids[col] for col in cols]
        suspects.append(Suspect(kind="pushed", item_ids=item_ids, count=int(found.pushed[cols[0]])))
    if found.burst >= MIN_BURST:
        suspects.append(Suspect(kind="burst", count=found.burst))
    return suspects


def _largest(places: Indices, sizes: Indices) -> list[int]:
    return sorted(places.tolist(), key=lambda place: -sizes[place])


def _of_users(matrix: Ratings, is_kept: Array) -> Ratings:
    return matrix.derive_with(_select, is_kept, np.ones(matrix.shape[1], np.bool_))


def _select(block: Block, own: Array, other: Array) -> Block:
    return block.select(own.repeat(block.counts) & other[block.indices])
