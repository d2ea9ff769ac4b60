"""Hiding a part of the log, and turning it into questions: given this history, what did the user choose?"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from solver.arrays import Array, Floats, Indices
from solver.blocks import Block, PerRow, concatenate
from solver.kernels.hashing import uniform_draws, uniform_hash
from solver.ranking.log import Log, first_of_pair, unpack
from solver.ranking.weighing import END_OF_TIME, Weighing

HIDDEN_ENTRIES, MIN_HIDDEN_SHARE, MAX_HIDDEN_SHARE = 40_000, 0.02, 0.25
PERIOD_SHARE = 0.1  # of the log: about the most that is hidden in one period
MAX_QUESTIONS = 24_000
MIN_LATER_SHARE, MIN_LATER_ENTRIES = 0.05, 1000  # with fewer after a bulk load, the split is random
MAX_TIED_SHARE = 0.4  # or if more than this share of the log has its last time
MIN_RETURNING_SHARE = 0.2  # it is also random if fewer of the hidden entries have a history before them
ENTRIES_PER_PAIR = 3  # later repeats are not asked about
MAX_USER_SHARE, MIN_USER_QUESTIONS = 0.05, 50  # of all questions, so that no account dominates training
MAX_USER_WORK = 5_000_000  # a user's questions times their entries
SECOND_DRAW = np.uint64(2**63)  # added to a key, for a draw other than the one that chose a question

Keys = tuple[Array, Array]  # a uint64 for each user and for each item, on which their random draws depend


class Question(NamedTuple):
    """One hidden step of one user, to be predicted. A step is all their entries that have the same time."""

    user: int
    time: int
    weight: float  # how many of the hidden choices it stands for, per unit of its own strength


class Histories(NamedTuple):
    """Some users' entries, by item and then by time. A user's are from their `indptr` to the next."""

    indptr: Indices
    items: Indices
    times: Indices
    strengths: Floats
    roles: Array
    is_liked: Array
    values: Floats  # clipped to the scale, for those that are ratings

    @classmethod
    def of(cls, block: Block, weighing: Weighing) -> "Histories":
        is_liked = weighing.liked_strengths(block.values) > 0
        values = block.values["value"].clip(*weighing.scale)
        times, strengths, _ = unpack(block.values, weighing)
        items, roles = block.indices.astype(np.int64), weighing.roles(block.values)
        return cls(block.indptr, items, times, strengths, roles, is_liked, values)

    def count_before(self, user: int, time: int) -> int:
        return int(np.count_nonzero(self.times[self.indptr[user] : self.indptr[user + 1]] < time))


class Period(NamedTuple):
    """Questions in order of time, for signals that have seen only what came before the first."""

    log: Log
    questions: list[Question]
    histories: Histories  # of the users who are asked about
    has_repeats: bool  # whether any of them came back to an item
    user_keys: Array
    share: float  # of all periods

    def draws(self, questions: Sequence[Question]) -> Floats:
        """Return a random number for each question, which is the same in every fit that asks it."""
        users, times = np.array([question[:2] for question in questions], np.int64).T
        return _draws(self.user_keys[users] + SECOND_DRAW, times)


def periods_in_time(log: Log, weighing: Weighing, times: Indices, keys: Keys) -> list[Period]:
    """Hide the latest entries. Returns nothing if the times say too little for that.

    Args:
        log: the ratings and events.
        weighing: says which entries a list should aim at.
        times: from `sample_times`.
        keys: decide which entries are asked about, if there are too many.
    """
    share, count = _hidden_share(log)
    cutoff = times[int((1 - share) * len(times))]
    least = len(times) * min(share / 2, MIN_LATER_SHARE, MIN_LATER_ENTRIES / log.entries.count)
    if (
        len(later := times[times > cutoff]) < least
    ):  # many share the last time, as when orders are dated by week
        later = times[times >= cutoff]
        if len(later) > MAX_TIED_SHARE * len(times):
            return []
    cutoffs = np.unique(later[np.arange(count) * len(later) // count]).tolist()
    spans = pairwise([*cutoffs, END_OF_TIME])
    found = [_ask(log, weighing, keys[0], *span, count) for span in spans]
    periods, returning = zip(*found, strict=True)
    return list(periods) if np.mean(returning) >= MIN_RETURNING_SHARE else []


def random_periods(log: Log, weighing: Weighing, keys: Keys) -> Iterator[Period]:
    """Hide random pairs. In each period's log these have the time 1, and all others the time 0."""
    share, count = _hidden_share(log)
    for span in pairwise(np.linspace(0, share, count + 1).tolist()):
        retimed = log.retimed(_is_hidden, *keys, *span)
        yield _ask(retimed, weighing, keys[0], 1, END_OF_TIME, count)[0]


def _hidden_share(log: Log) -> tuple[float, int]:
    """Return the share of the log to hide, and in how many periods."""
    share = float(np.clip(HIDDEN_ENTRIES / log.entries.count, MIN_HIDDEN_SHARE, MAX_HIDDEN_SHARE))
    return share, max(round(share / PERIOD_SHARE + 0.1), 1)


def _ask(
    log: Log, weighing: Weighing, user_keys: Array, start: int, stop: int, periods: int
) -> tuple[Period, float]:
    """Choose the questions of one of so many periods. Also returns the share that have a history."""
    most = MAX_QUESTIONS // periods
    parts = zip(*log.entries.by_row.map(_steps, weighing, start, stop), strict=True)
    users, times, strengths, firsts = (np.concatenate(part) for part in parts)
    user_keys = user_keys.copy()
    user_keys[users] -= firsts.astype(np.uint64)  # a draw goes by the time since the user's first entry
    steps = np.bincount(users, minlength=log.entries.shape[0])[users]
    allowed = max(MAX_USER_SHARE * len(users), MIN_USER_QUESTIONS)
    shares = np.minimum(np.minimum(allowed, MAX_USER_WORK / log.entries.row_counts[users]) / steps, 1)
    chances = (
        np.minimum(most * strengths / (shares @ strengths), 1) if shares.sum() > most else np.ones(len(users))
    )
    chosen = np.flatnonzero(_draws(user_keys[users], times) < shares * chances)
    chosen = chosen[np.argsort(times[chosen], kind="stable")]
    is_asked = np.zeros(log.entries.shape[0], np.bool_)
    is_asked[users[chosen]] = True
    questions = list(
        map(Question, users[chosen].tolist(), times[chosen].tolist(), (1 / chances[chosen]).tolist())
    )
    histories = concatenate(log.entries.by_row.map(_rows, PerRow(is_asked)))
    has_repeats = not first_of_pair(histories).all()
    period = Period(log, questions, Histories.of(histories, weighing), has_repeats, user_keys, 1 / periods)
    return period, float(strengths @ (times > firsts) / max(strengths.sum(), 1e-9))


def _draws(user_keys: Array, times: Indices) -> Floats:
    return uniform_draws(user_keys + times.astype(np.uint64))


def _steps(block: Block, weighing: Weighing, start: int, stop: int) -> tuple[Indices, Indices, Floats, Array]:
    """Return the user, the time and the strength of each liked step, and the user's first time."""
    all_times, earliest = block.values["time"], np.zeros(len(block.counts), np.int64)
    earliest[block.counts > 0] = np.minimum.reduceat(all_times, block.indptr[:-1][block.counts > 0])
    hidden = block.select((start <= all_times) & (all_times < stop))
    places = np.arange(len(hidden.indices))
    repeats = places - np.maximum.accumulate(places * first_of_pair(hidden))
    strengths = weighing.liked_strengths(hidden.values) * (repeats < ENTRIES_PER_PAIR)
    wanted = np.flatnonzero(strengths)
    wanted = wanted[np.lexsort((hidden.values["time"][wanted], hidden.rows[wanted]))]
    users, times = hidden.rows[wanted], hidden.values["time"][wanted]
    firsts = np.flatnonzero((np.diff(users, prepend=-1) != 0) | (times != np.roll(times, 1)))
    users, times = users[firsts], times[firsts]
    return users, times, np.add.reduceat(strengths[wanted], firsts), earliest[users - block.start]


def _rows(block: Block, chosen: Array) -> Block:
    return block.select(chosen.repeat(block.counts))


def _is_hidden(block: Block, own_keys: Array, other_keys: Array, low: float, high: float) -> Indices:
    draws = uniform_hash(block, own_keys, other_keys)
    return ((low <= draws) & (draws < high)).astype(np.int64)
