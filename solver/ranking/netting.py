"""What stands of a user's events once undos and returns have come off. Fits and profiles both begin here."""

import numpy as np

from solver.arrays import Array, Floats, Indices
from solver.kernels.compiling import kernel, short_kernel

# The role of an event. A dislike and a rating are PLAIN, and stand as they are.
# An event whose type says nothing is taken for the sale that a return refers to, if there is no purchase.
PLAIN, IMPRESSION, VIEW, INTENT, PURCHASE, POSSIBLE_SALE, UNDO, RETURN = range(8)
ROUNDING = 1e-6  # of a quantity; fits read values as float32


def net_values(pairs: Indices, times: Indices, roles: Array, values: Floats) -> Floats:
    """Return what stands of each event's value, or NaN if the event counts for nothing.

    An undo cancels the earlier intents. A return comes off the latest purchases before it, and itself
    stands, as a negative value, only if nothing is kept. Among equal times, undos and returns come last,
    so the order of the events does not matter.

    Args:
        pairs: int64, the same number for the events of one user and one item.
        times: int64.
        roles: int8, those of the events' types.
        values: float64.
    """
    roles, net, has_cancellations = _apply_signs(roles, values)
    if has_cancellations:
        affected = np.flatnonzero(np.isin(pairs, pairs[roles >= UNDO]))
        order = affected[np.lexsort((times[affected], pairs[affected]))]
        net[order] = _net_pairs(pairs[order], times[order], roles[order], net[order])
    return net


def outdated_ratings(pairs: Indices, times: Indices, values: Floats) -> Indices:
    """Return the places of the ratings whose pair has a later one, or a higher one of the same time.

    A user has one rating of an item, but may have rated several variants of a product.
    """
    order = np.lexsort((values, times, pairs))
    return np.asarray(order[:-1][np.diff(pairs[order]) == 0])


@short_kernel
def _apply_signs(of_types: Array, values: Floats) -> tuple[Array, Floats, bool]:
    """Return the events' own roles, their values without impressions, and whether any is to be netted."""
    roles, net, has_cancellations = of_types.copy(), values.copy(), False
    for event, role in enumerate(of_types):
        if role == IMPRESSION:
            net[event] = np.nan
        elif values[event] < 0 and role != PLAIN:
            roles[event] = UNDO if role in (INTENT, UNDO) else RETURN
        has_cancellations |= roles[event] >= UNDO
    return roles, net, has_cancellations


@kernel
def _net_pairs(pairs: Indices, times: Indices, roles: Array, values: Floats) -> Floats:
    start = 0
    for stop in range(1, len(pairs) + 1):
        if stop == len(pairs) or pairs[stop] != pairs[start]:
            _net_pair(times[start:stop], roles[start:stop], values[start:stop])
            start = stop
    return values


@kernel
def _net_pair(times: Indices, roles: Array, values: Floats) -> None:
    """Net one pair's events in place. They are in order of time, and are read from the latest back."""
    sale = POSSIBLE_SALE
    for role in roles:
        sale = PURCHASE if role == PURCHASE else sale
    unread, owed, is_undone, is_kept = len(times), 0.0, False, False
    for event in range(len(times) - 1, -1, -1):
        while unread and times[unread - 1] >= times[event]:
            unread -= 1
            is_undone |= roles[unread] == UNDO
            owed += abs(values[unread]) if roles[unread] == RETURN else 0.0
        if roles[event] == UNDO or (roles[event] == INTENT and is_undone):
            values[event] = np.nan
        elif roles[event] == sale:
            returned = min(owed, values[event])
            is_gone = returned > (1 - ROUNDING) * values[event]
            values[event] = np.nan if is_gone else values[event] - returned
            owed, is_kept = owed - returned, is_kept or not is_gone
    for event, role in enumerate(roles):
        if role == RETURN:
            values[event] = np.nan if is_kept else -1.0
