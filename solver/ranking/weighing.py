"""How much a rating or an event says for or against its item."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Array, Floats, Indices
from solver.kernels.compiling import kernel, short_kernel
from solver.liking import Liking
from solver.ranking.netting import PURCHASE

RATING = -1  # in place of an event's type
END_OF_TIME = np.iinfo(np.int64).max
SECOND = 1_000_000
DAY = 86_400 * SECOND
VALUE_GAIN, MIN_VALUE, MAX_VALUE = 0.15, 0.05, 1000.0  # a value scales a strength by about 0.5 to 2
REPEAT_GAIN, MAX_REPEATS = 0.25, 20


class Weighing(NamedTuple):
    """Gives each entry of a netted log a strength: about 1 for an ordinary choice, below 0 for a dislike."""

    liking: Liking
    scale: tuple[float, float]  # to which ratings are clipped for a rating model
    type_weights: Floats
    type_roles: Array  # see `netting.py`
    return_weight: float = -1.0  # of a negative value, unless its type has a negative weight of its own
    undated_until: int = -END_OF_TIME  # earlier times count as this one, and so have no order

    @property
    def has_purchases(self) -> bool:
        return PURCHASE in self.type_roles

    def strengths(self, entries: Array) -> Floats:
        """Return how much each of a log's `entries` counts. Dislikes and returns are negative."""
        types, values = entries["type"], entries["value"]
        strengths = np.empty(len(entries), np.float32)
        if (rated := types == RATING).any():
            strengths[rated] = self.liking.strengths(values[rated])
        events = ~rated
        strengths[events] = event_strengths(
            self.type_weights[types[events]], values[events], self.return_weight
        )
        return strengths

    def roles(self, entries: Array) -> Array:
        """Return the role of each entry's type, or RATING."""
        return np.asarray(np.append(self.type_roles, np.int8(RATING))[entries["type"]])

    def liked_strengths(self, entries: Array) -> Floats:
        """As `strengths`, but 0 for whatever a list should not aim at, such as a middling rating."""
        is_wanted = (entries["type"] != RATING) | self.liking.is_liked(entries["value"])
        return np.asarray(self.strengths(entries).clip(0) * is_wanted)


@short_kernel
def event_strengths(weights: Floats, values: Floats, return_weight: float) -> Floats:
    """Return the strengths of events, given the weight of each one's type and its `net_values`."""
    strengths = np.zeros(len(values), np.float32)  # which is what a value of NaN gets
    for event, value in enumerate(values):
        if value >= 0:
            gain = 1.0 if value == 1 else 1 + VALUE_GAIN * np.log(min(max(value, MIN_VALUE), MAX_VALUE))
            strengths[event] = weights[event] * gain
        elif value < 0:
            strengths[event] = weights[event] if weights[event] < 0 else return_weight
    return strengths


@kernel
def merge_pair(
    times: Indices, strengths: Floats, is_rating: Array, start: int, stop: int
) -> tuple[float, int, int, int, int]:
    """Sum up the entries from `start` to `stop`, which are one user's for one item, in order of time.

    Repeats add a little to the strongest entry. The pair is disliked if its rating is, or its last event.

    Returns:
        Its strength, the entry that decides it, its number of positive events, and its first and last time.
    """
    best, worst, events, first, last, disliked_until = (
        start,
        start,
        0,
        END_OF_TIME,
        -END_OF_TIME,
        -END_OF_TIME,
    )
    for entry in range(start, stop):
        if strengths[entry] != 0:
            first, last = min(first, times[entry]), times[entry]
        if strengths[entry] > 0:
            best, events = (
                entry if strengths[entry] >= strengths[best] else best,
                events + (not is_rating[entry]),
            )
        elif strengths[entry] < 0 and disliked_until != END_OF_TIME:
            worst, disliked_until = entry, END_OF_TIME if is_rating[entry] else times[entry]
    if disliked_until >= last:
        return float(strengths[worst]), worst, 0, first, last
    gain = 1 + REPEAT_GAIN * np.log(min(events, MAX_REPEATS)) if events > 1 else 1.0
    return float(strengths[best] * gain), best, events, first, last
