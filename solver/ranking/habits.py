"""How often and how lately a user bought an item, and whether it is due.

Where there are no purchases, every event counts as one, so that a song that is played daily is a habit too.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solver.arrays import Array, Floats, Indices
from solver.kernels.compiling import short_kernel
from solver.kernels.ordering import count_up_to
from solver.ranking.features import Features, History
from solver.ranking.history import Entries
from solver.ranking.netting import PURCHASE
from solver.ranking.weighing import DAY, RATING, SECOND

VISIT_GAP = 3600 * SECOND  # an item that comes again sooner than this is not a new occasion
USUAL_GAP, PRIOR_GAPS = (
    30.0,
    0.5,
)  # days between purchases if nothing is known, and how many gaps that is worth
SLOW_DECAY, QUICK_DECAY = 0.9, 0.6  # for each later basket
CHANCE_VISITS, PRIOR_VISITS = 2, 5  # up to the first number, occasions are not yet a habit
LAPSE_GAPS = 2  # an item is taken to be given up once it has stayed away for so many of its usual gaps
REGULAR = 0.3  # gaps whose spread is this share of their mean are half regular

# The columns, with their fixed weights in a personal list. All are zero for an item that was never bought.
COLUMNS = {
    "bought": 0.0,
    "count": 0.0,
    "share": 0.0,  # of the user's baskets that held it, and the same with later ones counting more
    "slow_share": 0.0,
    "quick_share": 0.0,
    "habit": 1.0,  # its share of the baskets since the first that held it, unless it was given up
    "baskets_since": 0.0,
    "days_since": 0.0,
    "gap": 0.0,  # the usual number of days between its purchases
    "lateness": 0.0,  # the days since, as a share of that
    "due": 0.0,  # highest from one gap to two
    "rhythm": 0.5,  # the same, as far as the gaps are regular
    "quantity": 0.0,  # the last beside the usual
    "reordering": 0.0,  # how readily everyone buys it again
    "baskets": 0.0,
    "loyalty": 0.0,  # the share of the user's purchases that were repeats
}
WIDTH, HABIT = len(COLUMNS), list(COLUMNS).index("habit")
HABIT_GAIN = 200


class _Tally(NamedTuple):
    """Sums over the purchases of each item that is asked about."""

    counts: Floats  # (items, 4): purchases, then baskets under no decay, a slow and a quick one
    gaps: Floats  # (items, 3): their number, sum and sum of squares, in days
    strengths: Floats  # (items, 2): the sum, and the last
    baskets: Indices  # (items, 2): the numbers of the first and the last
    times: Indices  # of the last occasion


@dataclass(frozen=True)
class Habits(Features):
    """The last entry of each array stands for any item past it."""

    has_purchases: bool
    reordering: Floats  # the logarithm of the chance that a buyer's later basket holds it, less the usual one
    gaps: Floats  # the usual days between two purchases
    doubt: float = (
        1.0  # near 0 if the log has many habits; at 1, the blend of personal lists does not learn them
    )

    @classmethod
    def unlearned(cls, has_purchases: bool) -> "Habits":
        return cls("habits", has_purchases, np.zeros(1, np.float32), np.full(1, USUAL_GAP, np.float32))

    def columns(self) -> dict[str, float]:
        return COLUMNS

    @property
    def is_learned(self) -> bool:
        return len(self.gaps) > 1

    def describe(self, history: History, items: Indices) -> Floats:
        return self.of_entries(history.entries(), history.now, items)

    def of_entries(self, entries: Entries, now: int, items: Indices) -> Floats:
        """As `describe`, from a user's standing entries."""
        sales = np.flatnonzero(are_sales(entries.roles, entries.strengths, self.has_purchases))
        sales = sales[entries.times[sales].argsort(kind="stable")]
        own = entries.items[sales], entries.times[sales], entries.strengths[sales], entries.roles[sales]
        return _describe(*own, max(now, entries.clock), self.reordering, self.gaps, items)

    def least_chances(self, features: Floats) -> Floats:
        """Return a floor for the chances of items with these features.

        A shop where few come back teaches a blend to bury all earlier purchases, also those of a regular.
        """
        return np.asarray(self.doubt * np.expm1(2 * features[:, HABIT]) / HABIT_GAIN)

    def contributions(self, history: History, items: Indices, features: Floats, slopes: Floats) -> Floats:
        """An item that is offered again owes that to the user's own purchases of it."""
        chosen = history.choices.items[: len(history.choices.weights)]
        return np.asarray((chosen[:, None] == items) * np.abs(slopes * features).sum(1))


def are_sales(roles: Array, strengths: Floats, has_purchases: bool) -> Array:
    """Mark the purchases that were kept, or without any purchases, the events that count for an item."""
    is_purchase = roles == PURCHASE
    return np.asarray(
        (is_purchase if has_purchases or is_purchase.any() else roles != RATING) & (strengths > 0)
    )


@short_kernel
def has_events_for(own: Indices, events: Indices, items: Indices) -> bool:
    """Tell whether a user has events for any of some ascending items, given two columns of their choices."""
    for row, item in enumerate(own):
        if events[row]:
            place = count_up_to(items, item - 1)
            if place < len(items) and items[place] == item:
                return True
    return False


@short_kernel
def _tally(
    own: Indices, times: Indices, strengths: Floats, roles: Array, total: int, items: Indices
) -> _Tally:
    """Sum up purchases that are in order of time, and make up `total` baskets."""
    size, basket = len(items), -1
    counts, gaps, sizes = np.zeros((size, 4)), np.zeros((size, 3)), np.zeros((size, 2))
    baskets, last = np.zeros((size, 2), np.int64), np.zeros(size, np.int64)
    slow = quick = 0.0
    for entry, time in enumerate(times):
        if not entry or time != times[entry - 1]:
            basket += 1
            slow, quick = SLOW_DECAY ** float(total - 1 - basket), QUICK_DECAY ** float(total - 1 - basket)
        row = count_up_to(items, own[entry] - 1)
        if row == size or items[row] != own[entry]:
            continue
        is_first = counts[row, 0] == 0
        if is_first:
            baskets[row, 0], last[row] = basket, time
        elif time - last[row] > VISIT_GAP:
            days, last[row] = (time - last[row]) / DAY, time
            for power in range(3):
                gaps[row, power] += days**power
        elif roles[entry] != PURCHASE:
            continue
        counts[row, 0] += 1
        sizes[row, 0], sizes[row, 1] = sizes[row, 0] + strengths[entry], strengths[entry]
        if is_first or baskets[row, 1] != basket:
            baskets[row, 1] = basket
            for column, weight in enumerate((1.0, slow, quick)):
                counts[row, column + 1] += weight
    return _Tally(counts, gaps, sizes, baskets, last)


@short_kernel
def _describe(
    own: Indices,
    times: Indices,
    strengths: Floats,
    roles: Array,
    now: int,
    reordering: Floats,
    usual_gaps: Floats,
    items: Indices,
) -> Floats:
    features = np.zeros((len(items), WIDTH), np.float32)
    if not len(own):
        return features
    total, size, repeats = int(np.int64(0)), 0, 0  # in loops, since NumPy's functions are slow to compile
    for entry, item in enumerate(own):
        total, size = total + (not entry or times[entry] != times[entry - 1]), max(size, item + 1)
    is_met = np.zeros(size, np.bool_)
    for item in own:
        repeats, is_met[item] = repeats + is_met[item], True
    loyalty = repeats / (len(own) + PRIOR_VISITS)
    slow, quick = (1 - SLOW_DECAY**total) / (1 - SLOW_DECAY), (1 - QUICK_DECAY**total) / (1 - QUICK_DECAY)
    tally = _tally(own, times, strengths, roles, total, items)
    for row in range(len(items)):
        if not tally.counts[row, 0]:
            continue
        counts, known = tally.counts[row], min(items[row], len(usual_gaps) - 1)
        gaps, span = tally.gaps[row, 0], tally.gaps[row, 1]
        days = (max(now, times[-1]) - tally.times[row]) / DAY
        gap, regularity, habit = usual_gaps[known] * 1.0, 0.0, 0.0
        if gaps:
            gap = math.exp((gaps * math.log(span / gaps) + PRIOR_GAPS * math.log(gap)) / (gaps + PRIOR_GAPS))
            spread = max(tally.gaps[row, 2] * gaps / span**2 - 1, 0)
            regularity = (gaps - 1) / (gaps + 1) / (1 + spread / REGULAR**2)
            missed = (times[-1] - tally.times[row]) / DAY / (span / gaps)
            habit = (gaps + 1 - CHANCE_VISITS) / (total - tally.baskets[row, 0] + PRIOR_VISITS)
            habit *= (LAPSE_GAPS / max(missed, LAPSE_GAPS)) ** 2
        lateness = math.log(days / gap + 0.05)
        due = max(min(lateness, 0, math.log(LAPSE_GAPS) - lateness), -2)
        found = (
            1.0,
            math.log(counts[0]),
            math.log1p(100 * counts[1] / (total + 1)) / 2,
            math.log1p(30 * counts[2] / (slow + 1)) / 2,
            math.log1p(10 * counts[3] / (quick + 0.5)),
            math.log1p(HABIT_GAIN * habit) / 2,
            math.log(total - tally.baskets[row, 1]) / 2,
            math.log1p(days) / 2,
            math.log1p(gap) / 2,
            min(lateness, 4.0) / 2,
            due + 1.0,
            2 * regularity * (due + 1),
            4 * math.log(tally.strengths[row, 1] * counts[0] / tally.strengths[row, 0]),
            np.float64(reordering[known]),
            math.log(total) / 2,
            2 * loyalty,
        )
        for column, value in enumerate(found):
            features[row, column] = value
    return features
