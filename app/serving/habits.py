"""How likely a user is to return to an item, going by their own returns to it alone.

The blend learns repeats from everyone. Where few people come back, it would bury one who always does.
"""

import numpy as np

from app.serving.profiles import UserProfile
from app.values import SECOND
from solver.arrays import Floats, Indices

VISIT_GAP = 3600 * SECOND  # events for one item that are further apart than this are separate visits
CHANCE_VISITS = 2  # up to this many visits to an item are not yet a habit
PRIOR_VISITS = 5
LAPSE_GAPS = 2  # a habit fades once the user has gone on without the item for so many of its usual gaps


def habit_shares(profile: UserProfile, items: Indices) -> Floats:
    """Return each item's share of the user's visits since their first to it, or 0 if it is no habit."""
    shares, rows = np.zeros(len(items)), profile.event_rows
    if not (entries := profile.entries):
        return shares
    times = entries.times[entries.rated :]
    is_choice = (entries.strengths[entries.rated :] > 0) & (profile.strengths[rows] > 0)
    order = np.flatnonzero(is_choice)[np.lexsort((times[is_choice], rows[is_choice]))]
    if len(order) <= CHANCE_VISITS:
        return shares
    rows, times = rows[order], times[order]
    starts_visit = np.append(True, (np.diff(rows) != 0) | (np.diff(times) > VISIT_GAP))
    rows, times = rows[starts_visit], times[starts_visit]

    rows, starts, visits = np.unique(rows, return_index=True, return_counts=True)
    is_habit = (visits > CHANCE_VISITS) & (rows < len(profile.items))
    if not is_habit.any():
        return shares
    habits, starts, visits = profile.items[rows[is_habit]], starts[is_habit], visits[is_habit]
    first, last = times[starts], times[starts + visits - 1]
    all_visits = len(times) - np.sort(times).searchsorted(first)
    missed_gaps = (times.max() - last) / ((last - first) / (visits - 1))
    fading = (LAPSE_GAPS / missed_gaps.clip(LAPSE_GAPS)) ** 2
    of_habits = fading * (visits - CHANCE_VISITS) / (all_visits + PRIOR_VISITS)
    places = habits.searchsorted(items).clip(max=len(habits) - 1)
    return np.where(habits[places] == items, of_habits[places], 0)
