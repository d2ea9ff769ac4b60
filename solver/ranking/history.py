"""One user's ratings and events, summed up by item and weighted by how recent they are."""

import math
from typing import NamedTuple

import numpy as np

from solver.arrays import Array, Floats, Indices
from solver.kernels.compiling import short_kernel
from solver.kernels.ordering import stable_order
from solver.ranking.weighing import END_OF_TIME, RATING, SECOND, merge_pair

# The decays that weigh a history's items: none, slow and quick by the number of later items, and by time.
EVEN, SLOW, QUICK, SESSION = range(DECAYS := 4)
DECAY_NAMES = "even", "slow", "quick", "session"
SLOW_DECAY, QUICK_DECAY, SESSION_SECONDS = 0.85, 0.3, 3600
FADE_SECONDS = 365 * 24 * 3600  # a choice this much older than the user's latest counts half
MIN_WEIGHT = 1e-12  # smaller ones would become subnormal numbers, which are slow
MAX_EVENTS = 50
REPEAT_COLUMNS = "any", "count", "nearness", "age", "strength"
CONTEXT_COLUMNS = "stranger", "length", "latest_step", "session", "pause", "last_gap"
REPEAT_FEATURES, CONTEXT_FEATURES = len(REPEAT_COLUMNS), len(CONTEXT_COLUMNS)


class Choices(NamedTuple):
    """A row for each item that counts: first those with a positive strength, the latest first."""

    items: Indices
    strengths: Floats
    entries: Indices  # the entry that decides each strength
    weights: Floats  # (chosen items, DECAYS)
    repeats: Floats  # (chosen items, REPEAT_FEATURES): how often and how lately, or zeros without an event
    context: Floats  # (CONTEXT_FEATURES,): the history's length and pace
    ages: Indices  # END_OF_TIME unless the strength is positive; rows are sorted by age, then by item
    events: Indices  # each item's number of positive events


_NONE, _NO_ROWS = (np.zeros(0, np.int64), np.zeros((0, 0), np.float32))
NO_CHOICES = Choices(_NONE, _NO_ROWS.ravel(), _NONE, _NO_ROWS, _NO_ROWS, _NO_ROWS.ravel(), _NONE, _NONE)


class Entries(NamedTuple):
    """A user's ratings and events, repeats included, in no order. Those with equal times are one basket."""

    items: Indices  # int64; any that the model lacks have indices past its own
    times: Indices  # int64, in microseconds
    strengths: Floats  # float32, from `Weighing`
    roles: Array  # what each one's type means (see `netting.py`), or RATING
    clock: int  # the latest time that the model has seen

    def select(self, keep: Array) -> "Entries":
        return Entries(self.items[keep], self.times[keep], self.strengths[keep], self.roles[keep], self.clock)

    def standing(self) -> "Entries":
        """Return those that count for or against their item."""
        return self.select(self.strengths != 0)

    def summarise(self) -> Choices:
        return revise(NO_CHOICES, 0, self.items, self.times, self.strengths, self.roles == RATING, self.clock)


def revise(
    choices: Choices,
    start: int,
    items: Indices,
    times: Indices,
    strengths: Floats,
    is_rating: Array,
    clock: int,
) -> Choices:
    """Return what `Entries.summarise` would, but sum up only the items with an entry from `start` on.

    There must be such entries. For all other items, `choices` must sum up the entries before `start`.
    """
    return Choices(*_replace_rows(choices, start, items, times, strengths, is_rating, clock))


@short_kernel
def _entries_to_sum(items: Indices, times: Indices, start: int) -> tuple[Indices, Array]:
    """Find the items with an entry from `start` on. Returns their entries by item and time, and a mask."""
    size = 0
    for item in items:
        size = max(size, item + 1)
    is_wanted = np.zeros(size, np.bool_)
    for item in items[start:]:
        is_wanted[item] = True
    entries, count, is_sorted = np.empty(len(items), np.int64), 0, True
    for entry, item in enumerate(items):
        if is_wanted[item]:
            last = entries[count - 1] if count else entry
            is_sorted &= (items[last], times[last]) <= (item, times[entry])
            entries[count], count = entry, count + 1
    entries = entries[:count]
    for keys in times, items:
        if not is_sorted:
            entries = entries[stable_order(keys[entries])]
    return entries, is_wanted


@short_kernel
def _replace_rows(
    old: Choices, start: int, items: Indices, times: Indices, strengths: Floats, is_rating: Array, clock: int
) -> tuple[Indices, Floats, Indices, Floats, Floats, Floats, Indices, Indices]:
    """Sum up the items that have an entry from `start` on, and put their rows among the others."""
    order, is_replaced = _entries_to_sum(items, times, start)
    merged, entries, events, ages = _merge(
        items[order], times[order], strengths[order], is_rating[order], clock
    )
    room = len(old.items) + len(merged)
    all_items, all_entries = np.empty(room, np.int64), np.empty(room, np.int64)
    all_ages, all_events = np.empty(room, np.int64), np.empty(room, np.int64)
    all_strengths, count, row = np.empty(room, np.float32), 0, 0
    rows = stable_order(ages)
    for place in range(len(rows) + 1 if len(rows) else 0):
        is_end = place == len(rows)
        new = rows[min(place, len(rows) - 1)]
        entry = order[entries[new]]
        while row < len(old.items) and (
            is_end or (old.ages[row], old.items[row]) < (ages[new], items[entry])
        ):
            all_items[count], all_entries[count] = old.items[row], old.entries[row]
            all_ages[count], all_events[count] = old.ages[row], old.events[row]
            all_strengths[count] = old.strengths[row]
            count, row = count + (not is_replaced[old.items[row]]), row + 1
        if not is_end:
            all_items[count], all_entries[count], all_strengths[count] = items[entry], entry, merged[new]
            all_ages[count], all_events[count], count = ages[new], events[new], count + (merged[new] != 0)
    merged, ages, events = all_strengths[:count], all_ages[:count], all_events[:count]
    weights, repeats, context = _weigh(ages, merged, events)
    return all_items[:count], merged, all_entries[:count], weights, repeats, context, ages, events


@short_kernel
def _merge(
    items: Indices, times: Indices, strengths: Floats, is_rating: Array, clock: int
) -> tuple[Floats, Indices, Indices, Indices]:
    """Return each item's strength, deciding entry, number of events, and age, as in `Choices`."""
    merged, entries = np.empty(len(items), np.float32), np.empty(len(items), np.int64)
    events, ages = np.empty(len(items), np.int64), np.empty(len(items), np.int64)
    count, start = 0, int(np.int64(0))  # for a plain 0, Numba would compile `merge_pair` again
    while start < len(items):
        stop = start + 1
        while stop < len(items) and items[stop] == items[start]:
            stop += 1
        merged[count], entries[count], events[count], _, last = merge_pair(
            times, strengths, is_rating, start, stop
        )
        ages[count] = clock - last if merged[count] > 0 else END_OF_TIME
        count, start = count + 1, stop
    return merged[:count], entries[:count], events[:count], ages[:count]


@short_kernel
def _weigh(ages: Indices, strengths: Floats, events: Indices) -> tuple[Floats, Floats, Floats]:
    """Return the `weights`, `repeats` and `context` of items that are in order of age."""
    count = 0
    while count < len(ages) and ages[count] != END_OF_TIME:
        count += 1
    weights, repeats = np.zeros((count, DECAYS), np.float32), np.zeros((count, REPEAT_FEATURES), np.float32)
    squares, later, latest_step, session, slow, quick = np.zeros(DECAYS), 0, 0, 0.0, 1.0, 1.0
    for row in range(count):
        if row and ages[row] != ages[row - 1]:  # equal times share their weights
            if slow > MIN_WEIGHT or quick > MIN_WEIGHT:  # most of a long history can do without the powers
                slow = max(slow * SLOW_DECAY ** ((row - later + 1) / 2), MIN_WEIGHT)
                quick = max(quick * QUICK_DECAY ** float(row - later), MIN_WEIGHT)
            later = row
        seconds = (ages[row] - ages[0]) / SECOND
        by_time = 1 / (1 + seconds / SESSION_SECONDS) / (1 + later / 20)
        latest_step, session = latest_step + (later == 0), session + by_time
        faded = strengths[row] / (1 + seconds / FADE_SECONDS)
        for decay, factor in enumerate((1.0, slow, quick, by_time)):
            weights[row, decay] = faded * factor
            squares[decay] += (faded * factor) ** 2
        if events[row]:
            times, since = math.log(min(events[row], MAX_EVENTS)), math.log1p(seconds / 60) / 4
            for column, value in enumerate((1.0, times, 2 / (1 + later), since, strengths[row] - 1.0)):
                repeats[row, column] = value
    for decay in range(DECAYS):
        for row in range(count):
            weights[row, decay] /= math.sqrt(squares[decay])

    context = np.zeros(CONTEXT_FEATURES, np.float32)
    context[0] = count == 0
    if count:
        pause, last_gap = max(ages[0], 0) / SECOND, (ages[min(latest_step, count - 1)] - ages[0]) / SECOND
        context[1], context[2], context[3] = (
            math.log1p(count) / 2,
            math.log(latest_step) / 2,
            math.log1p(session) / 2,
        )
        context[4], context[5] = math.log1p(pause / 60) / 4, math.log1p(last_gap / 10) / 4
    return weights, repeats, context
