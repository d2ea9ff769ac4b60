"""Seeded logs on integer indices, and plain forms of what the ranking makes of them."""

from typing import NamedTuple

import numpy as np

from solver.blocks import Block, ThreadBlocks, concatenate, cut
from solver.liking import Liking
from solver.ranking import RATING, Entries, Evidence, History, Log, Weighing, make_entries, netting
from solver.ranking.log import unpack
from solver.ranking.timeline import SECOND
from solver.ratings import Ratings

VIEW, PURCHASE, IMPRESSION, DISLIKE = range(4)
ROLES = np.array([netting.VIEW, netting.PURCHASE, netting.IMPRESSION, netting.PLAIN], np.int8)
WEIGHING = Weighing(Liking(1, 5), (1, 5), np.array([1, 2, 0, -1.0]), ROLES)
HOUR = 3600 * SECOND
START = 1_700_000_000 * SECOND


class Rows(NamedTuple):
    """A log's entries in the order of their arrival."""

    users: np.ndarray
    items: np.ndarray
    entries: np.ndarray
    shape: tuple[int, int]

    @classmethod
    def of(cls, users, items, times, values=1.0, types=VIEW, shape=None):
        users, items, times, values = np.broadcast_arrays(np.atleast_1d(users), items, times, values)
        shape = shape or (int(users.max()) + 1, int(items.max()) + 1)
        return cls(users, items, make_entries(times, values, types), shape)

    def take(self, places):
        return Rows(self.users[places], self.items[places], self.entries[places], self.shape)

    def at(self, times):
        return self._replace(entries=make_entries(times, self.entries["value"], self.entries["type"]))

    def shuffled(self):
        return self.take(np.random.default_rng(0).permutation(len(self.users)))

    def log(self, blocks=3):
        """Cut it into several blocks, as a large log is."""
        whole = Log.from_entries(*self).entries
        sides = (ThreadBlocks(cut(gathered(side), blocks)) for side in (whole.by_row, whole.by_col))
        return Log(Ratings(*sides, self.shape))


def random_rows(seed, count=1500, shape=(40, 30), hours=60):
    """Entries of every kind, with many repeats and equal times. The last user and item have none."""
    random = np.random.default_rng(seed)
    users, items = (random.integers(size - 1, size=count) for size in shape)
    types = random.choice([RATING, VIEW, VIEW, VIEW, PURCHASE, IMPRESSION, DISLIKE], count)
    values = np.where(types == RATING, random.integers(1, 6, count), random.choice([1, 1, 3, 0.5, -1], count))
    times = START + HOUR * random.integers(hours, size=count)
    # As in a store, a pair has one rating, and one event of each type and time.
    firsts = np.unique([users, items, types, times * (types != RATING)], axis=1, return_index=True)[1]
    return Rows.of(users, items, times, values, types, shape).take(firsts).shuffled()


def walks(users=150, items=90, steps=14, groups=3):
    """Each user views the items of one group, and four times in five goes on to the next of them."""
    random, size = np.random.default_rng(0), items // groups
    moves = np.where(random.random((users, steps)) < 0.8, 1, random.integers(size, size=(users, steps)))
    places = (random.integers(size, size=(users, 1)) + moves.cumsum(1)) % size
    who = np.arange(users).repeat(steps)
    times = START + SECOND * np.sort(random.integers(30 * 24 * 3600, size=(users, steps)))
    return Rows.of(who, who % groups * size + places.ravel(), times.ravel(), shape=(users, items))


def gathered(blocks):
    return concatenate(blocks.map(lambda block: block))


def dense(block, columns):
    matrix = np.zeros((len(block.counts), columns))
    matrix[block.rows - block.start, block.indices] = block.values
    return matrix


def sparse(matrix):
    rows, cols = matrix.nonzero()
    indptr = np.searchsorted(rows, np.arange(len(matrix) + 1))
    return Block(0, indptr, cols.astype(np.int32), matrix[rows, cols].astype(np.float32))


def history_of(rows, user, clock=START, weighing=WEIGHING):
    own = rows.take(rows.users == user)
    times, strengths, _ = unpack(own.entries, weighing)
    entries = Entries(own.items.astype(np.int64), times, strengths, weighing.roles(own.entries), clock)
    return History(entries.summarise(), entries.standing)


def choices_of(*arguments, **options):
    return history_of(*arguments, **options).choices


def chances(ranker, rows, user, weighing=WEIGHING):
    """Return every item's chance for a user of these rows."""
    evidence = Evidence(ranker, history_of(rows, user, ranker.trends.clock, weighing))
    return evidence.chances(np.arange(ranker.size))
