"""The kernels that pass over the log, each beside a plain form of the same sum."""

import math
from collections import defaultdict
from types import SimpleNamespace

import numpy as np
import pytest

from solver.blocks import concatenate, cut
from solver.kernels.sparse_tables import top_of_product, top_of_rows
from solver.kernels.top_k import largest
from solver.ranking import RATING, make_entries, trends, weighing
from solver.ranking.log import DISLIKED_WEIGHT
from solver.ranking.signals import sequence
from solver.ranking.weighing import END_OF_TIME
from tests.solver.ranking.logs import (
    DISLIKE,
    HOUR,
    IMPRESSION,
    PURCHASE,
    START,
    VIEW,
    WEIGHING,
    Rows,
    choices_of,
    dense,
    gathered,
    random_rows,
    sparse,
)

CUTOFFS = END_OF_TIME, START + 30 * HOUR


@pytest.fixture(params=range(3))
def rows(request):
    return random_rows(request.param)


def plain_pairs(rows, before=END_OF_TIME):
    """Return each pair's strength, positive events, first and last time, and whether it is rated badly."""
    said, pairs = defaultdict(list), {}
    for user, item, entry, strength in zip(*rows[:3], WEIGHING.strengths(rows.entries), strict=True):
        if entry["time"] < before and strength:
            said[user, item].append((entry["time"], entry["type"], strength))
    for pair, entries in said.items():
        times, types, strengths = map(np.array, zip(*sorted(entries), strict=True))
        against = np.flatnonzero(strengths < 0)
        poor_rating = against[types[against] == RATING]
        if len(poor_rating) or (len(against) and times[against[-1]] == times[-1]):
            strength, events = strengths[[*against, *poor_rating][-1]], 0
        else:
            events = np.count_nonzero((strengths > 0) & (types != RATING))
            repeats = min(max(events, 1), weighing.MAX_REPEATS)
            strength = strengths.max() * (1 + weighing.REPEAT_GAIN * math.log(repeats))
        pairs[pair] = strength, events, times[0], times[-1], bool(len(poor_rating))
    return pairs


def plain_choices(rows, before=END_OF_TIME):
    """An item that was rated badly was chosen all the same. One that was only skipped or returned was not."""
    pairs = plain_pairs(rows, before).items()
    return {pair: (strength, *rest) for pair, (strength, *rest, rated) in pairs if strength > 0 or rated}


def test_a_log_is_sorted_by_user_and_by_item_and_then_by_time(rows):
    log, (users, items, entries, _) = rows.log().entries, rows
    for side, own, other in (log.by_row, users, items), (log.by_col, items, users):
        order, block = np.lexsort((entries["type"], entries["time"], other, own)), gathered(side)
        np.testing.assert_equal((block.rows, block.indices), (own[order], other[order]))
        assert block.values.tolist() == entries[order].tolist()


def test_types_are_counted(rows):
    expected = [np.count_nonzero(rows.entries["type"] == each) for each in range(5)]
    assert rows.log().type_counts(5).tolist() == expected


def test_a_value_is_damped_and_a_negative_one_is_a_return():
    types = [VIEW, PURCHASE, IMPRESSION, DISLIKE, PURCHASE, VIEW, VIEW, VIEW]
    *plain, three, huge, zero = WEIGHING.strengths(make_entries(0, [1, 1, 1, 1, -5, 3, 1e30, 0], types))
    assert plain == [1, 2, 0, -1, -1]
    assert three == pytest.approx(1 + weighing.VALUE_GAIN * math.log(3))
    assert 0 < zero < 1 < three < huge < 4


@pytest.mark.parametrize("before", CUTOFFS)
def test_pairs_by_user_and_by_item(rows, before):
    expected, records = plain_choices(rows, before), rows.log().pairs(WEIGHING, True, before).records
    for side, step in (records.by_row, 1), (records.by_col, -1):
        block = gathered(side)
        pairs = [pair[::step] for pair in zip(block.rows, block.indices, strict=True)]
        assert sorted(pairs) == sorted(expected)
        assert block.values["strength"] == pytest.approx([expected[pair][0] for pair in pairs])
        assert block.values["time"].tolist() == [expected[pair][2] for pair in pairs]


def test_a_history_has_the_strengths_of_the_log_with_the_latest_choice_first(rows):
    expected = plain_pairs(rows)
    for user in range(rows.shape[0]):
        choices = choices_of(rows, user)
        assert sorted(choices.items) == sorted(
            i for (u, i), pair in expected.items() if u == user and pair[0]
        )
        own = [expected[user, item] for item in choices.items]
        assert choices.strengths == pytest.approx([pair[0] for pair in own])
        last_times = [pair[3] for pair in own[: len(choices.weights)]]
        assert last_times == sorted((pair[3] for pair in own if pair[0] > 0), reverse=True)
        assert (choices.repeats[:, 0] > 0).tolist() == [pair[1] > 0 for pair in own[: len(choices.weights)]]


def test_a_historys_weights_fall_with_age_and_are_equal_for_equal_times():
    times = START + HOUR * np.array([9, 7, 7, 7, 4, 1])
    weights = choices_of(Rows.of(0, np.arange(6), times), 0).weights
    assert np.linalg.norm(weights, axis=0) == pytest.approx(1, abs=1e-5)
    assert weights[:, 0] == pytest.approx(6**-0.5, rel=1e-3)  # hours fade next to nothing
    assert (weights[1] == weights[2:4]).all()
    assert (np.diff(weights[[0, 1, 4, 5], 1:], axis=0) < 0).all()


@pytest.mark.parametrize("count", [0, 1, 7, 30, 300, 5000])
@pytest.mark.parametrize("spread", ["ties", "narrow", "wide", "rare"])
def test_largest(count, spread):
    draws = np.random.default_rng(0).normal(size=1000)
    spreads = {
        "ties": draws.round(),
        "narrow": 1 + 1e-6 * draws,
        "wide": np.exp(20 * draws),
        "rare": draws - 2.5,
    }
    values = spreads[spread].astype(np.float32)
    best = np.argsort(-values, kind="stable")[:count]
    assert largest(values, count).tolist() == sorted(best[values[best] > 0])


def keep_largest(matrix, kept):
    return matrix * (matrix >= np.sort(matrix)[:, -kept, None])


def random_matrix(random, *shape):
    return random.random(shape) * (random.random(shape) < 0.2)


@pytest.mark.parametrize("kept", [1, 6, 40])
def test_top_of_a_product_and_of_rows(kept):
    random = np.random.default_rng(0)
    left, right, scales = random_matrix(random, 40, 15), random_matrix(random, 15, 40), random.random(40)
    blocks, product = cut(sparse(left), 3), left @ right * scales * (1 - np.eye(40))
    other = sparse(right), np.float32(scales)
    found = concatenate(top_of_product(each, *other, np.full(len(each.counts), kept)) for each in blocks)
    np.testing.assert_allclose(dense(found, 40), keep_largest(product, kept), rtol=1e-5)
    found = top_of_rows(sparse(product), np.full(40, kept))
    np.testing.assert_allclose(dense(found, 40), keep_largest(product, kept), rtol=1e-5)


@pytest.mark.parametrize(("name", "direction"), [("next", 1), ("previous", -1)])
def test_what_is_chosen_next_and_before(rows, name, direction):
    size, steps = rows.shape[1], defaultdict(lambda: defaultdict(dict))
    for (user, item), (strength, _, first, _) in plain_choices(rows).items():
        steps[user][direction * first][item] = strength if strength > 0 else DISLIKED_WEIGHT
    sums, users = np.zeros((size, size)), np.zeros(size)
    for by_time in steps.values():
        ordered = [by_time[time] for time in sorted(by_time)]
        for place, step in enumerate(ordered):
            users[list(step)] += 1
            passed = 0
            for later in ordered[place + 1 :]:
                if passed < sequence.ORDER_WINDOW:
                    products = np.outer(list(step.values()), list(later.values()))
                    sums[np.ix_(list(step), list(later))] += products / (
                        passed + (len(step) + len(later)) / 2
                    )
                passed += len(later)
    expected = sums * np.outer(
        users.clip(1) ** -sequence.SOURCE_POWER, users.clip(1) ** -sequence.TARGET_POWER
    )
    tables = {table.name: table.weights for table in sequence.build(rows.log().pairs(WEIGHING, True))}
    np.testing.assert_allclose(dense(tables[name], size), expected, rtol=1e-4)


@pytest.mark.parametrize("before", CUTOFFS)
def test_recent_users_of_each_item(rows, before):
    times = np.sort(rows.entries["time"])
    known, counts = times[times < before], np.zeros((2, rows.shape[1]))
    half_life = max(trends.HALF_LIVES[trends.TRENDING], trends.MIN_HALF_LIFE[trends.TRENDING] / len(known))
    weights, is_customer = (
        np.random.default_rng(0).random(rows.shape[0], np.float32),
        np.arange(rows.shape[0]) < 15,
    )
    for (user, item), (strength, _, _, last, _) in plain_pairs(rows, before).items():
        counts[int(is_customer[user]), item] += (
            weights[user] * np.clip(strength, 0, 1) * 0.5 ** (np.mean(known > last) / half_life)
        )
    counts = counts[1] + np.minimum(counts[0], counts[1] + trends.THROWAWAY_WEIGHT)
    found = trends.fit_trends(
        rows.log(), WEIGHING, SimpleNamespace(weights=weights, is_customer=is_customer), times, before
    )
    assert found.trending == pytest.approx(counts / counts.sum(), abs=1e-5)
    assert (found.popularity > 0).tolist() == [True] * (rows.shape[1] - 1) + [False]
    assert found.clock == known[-1]
