import numpy as np
import pytest

from solver.ranking.netting import (
    IMPRESSION,
    INTENT,
    PLAIN,
    POSSIBLE_SALE,
    PURCHASE,
    RETURN,
    UNDO,
    VIEW,
    net_values,
)

VOID = np.nan


def netted(pairs, times, roles, values):
    return net_values(
        np.array(pairs), np.array(times), np.array(roles, np.int8), np.array(values, np.float64)
    )


@pytest.mark.parametrize(
    "story",
    [
        [(IMPRESSION, 1, VOID), (IMPRESSION, -1, VOID)],
        [(VIEW, 1, 1), (INTENT, 2, VOID), (UNDO, 1, VOID), (INTENT, 1, 1)],
        [(INTENT, 1, VOID), (INTENT, -1, VOID)],
        [(PURCHASE, 1, 1), (UNDO, 1, VOID), (PLAIN, -1, -1)],
        [(PURCHASE, 12, 11), (RETURN, 1, VOID)],
        [(PURCHASE, 2, 1), (PURCHASE, 2, VOID), (PURCHASE, -3, VOID)],
        [(VIEW, 5, 5), (PURCHASE, 1, VOID), (RETURN, 3, -1)],
        [(RETURN, 1, VOID), (PURCHASE, 1, 1)],
        [(POSSIBLE_SALE, 12, 11), (POSSIBLE_SALE, -1, VOID)],
        [(POSSIBLE_SALE, 1, 1), (PURCHASE, 1, VOID), (RETURN, 1, -1)],
        [(PURCHASE, 0.1, VOID), (PURCHASE, 0.2, VOID), (RETURN, 0.3, -1)],
    ],
)
def test_what_stands_of_one_users_events_for_one_item(story):
    roles, values, expected = zip(*story, strict=True)
    np.testing.assert_equal(netted([0] * len(story), range(len(story)), roles, values), expected)


def plain_net(events):
    """Play one pair's (time, role, value) forward, with a stack of what is bought."""
    net, held, intents = [value for *_, value in events], [], []
    for place in sorted(range(len(events)), key=lambda place: (events[place][0], events[place][1] >= UNDO)):
        _, role, value = events[place]
        if role == PURCHASE:
            held.append(place)
        elif role == INTENT:
            intents.append(place)
        elif role == UNDO:
            for each in [place, *intents]:
                net[each] = VOID
        while role == RETURN and value and held:
            taken = min(value, net[held[-1]])
            value, net[held[-1]] = value - taken, net[held[-1]] - taken
            if not net[held[-1]]:
                net[held.pop()] = VOID
    return [
        (VOID if held else -1) if role == RETURN else each
        for (_, role, _), each in zip(events, net, strict=True)
    ]


@pytest.mark.parametrize("seed", range(3))
def test_events_in_any_order_net_as_they_would_one_by_one(seed):
    random = np.random.default_rng(seed)
    draws = random.integers(60, size=600), random.integers(8, size=600)
    events = np.unique([*draws, random.choice([VIEW, INTENT, UNDO, PURCHASE, RETURN], 600)], axis=1)
    pairs, times, roles = random.permutation(events, axis=1)
    values = random.integers(1, 5, len(pairs))
    found = netted(pairs, times, roles, values)
    for pair in range(60):
        own = pairs == pair
        np.testing.assert_equal(
            found[own], plain_net([*zip(times[own], roles[own], values[own], strict=True)])
        )
