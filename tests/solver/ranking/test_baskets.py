"""The kernels for baskets and habits, each beside a plain reference."""

from collections import defaultdict

import numpy as np
import pytest
import scipy.sparse

from solver.liking import Liking
from solver.ranking import Entries, Log, Weighing, make_entries
from solver.ranking.baskets import Cart, CartEvidence, orders
from solver.ranking.baskets.sales import item_features
from solver.ranking.baskets.signals import build_cart_ranker
from solver.ranking.features import signed_log
from solver.ranking.habits import COLUMNS, Habits
from solver.ranking.netting import PURCHASE, VIEW
from solver.ranking.reordering import PRIOR_REPEATS, fit_habits
from solver.ranking.weighing import DAY

ITEMS = 30
WEIGHING = Weighing(Liking(1, 5), (1, 5), np.array([1.0, 2.0]), np.array([VIEW, PURCHASE], np.int8))


def random_log(seed):
    """Return a log, and the items that each user bought on each day."""
    random, bought = np.random.default_rng(seed), defaultdict(set)
    users, items, days, types = (random.integers(top, size=2000) for top in (25, ITEMS, 20, 2))
    for user, item, day in zip(*(each[types == 1].tolist() for each in (users, items, days)), strict=True):
        bought[day * DAY, user].add(item)
    return Log.from_entries(users, items, make_entries(days * DAY, np.ones(2000), types), (25, ITEMS)), bought


def as_dict(baskets):
    keys = zip(baskets.times.tolist(), baskets.users.tolist(), strict=True)
    return {key: set(baskets.items_of(row).tolist()) for row, key in enumerate(keys)}


@pytest.mark.parametrize("seed", range(3))
def test_a_basket_is_one_users_purchases_at_one_time(seed):
    log, bought = random_log(seed)
    baskets = orders.read_baskets(log, WEIGHING)
    assert as_dict(baskets) == bought and (np.diff(baskets.times) >= 0).all()
    assert len(baskets.lines.indices) == sum(map(len, bought.values()))


def test_only_the_latest_baskets_of_a_large_log_are_gathered_and_each_is_whole(monkeypatch):
    monkeypatch.setattr(orders, "MAX_LINES", 500)
    monkeypatch.setattr(orders, "SAMPLED_TIMES", 100)
    log, bought = random_log(0)
    baskets = orders.read_baskets(log, WEIGHING)
    assert as_dict(baskets) == {key: items for key, items in bought.items() if key[0] >= baskets.times[0]}
    assert 300 < len(baskets.lines.indices) < 700


@pytest.mark.parametrize("seed", range(3))
def test_a_carts_features_pool_the_weights_from_its_items(seed):
    baskets = orders.read_baskets(random_log(seed)[0], WEIGHING)
    ranker = build_cart_ranker(baskets, item_features(baskets, ITEMS), None, None)
    indptr, targets, values, reaches = ranker.tables
    tables = scipy.sparse.csr_array((values, targets, indptr), (len(indptr) - 1, ITEMS)).toarray()
    cart, asked = Cart(np.array([7, 2, 20]), np.array([1, 1, 0.25], np.float32)), np.array([0, 3, 4, 29])
    terms = tables.reshape(-1, ITEMS, ITEMS)[:, cart.items] * cart.weights[:, None]
    evidence = CartEvidence(ranker, Habits.unlearned(True), cart)

    squares = (terms * abs(terms)).sum(1)
    pooled = np.stack([terms.sum(1) / 1.5, terms.max(1).clip(0), np.sign(squares) * np.sqrt(abs(squares))], 1)
    expected = np.vectorize(lambda value: signed_log(np.float32(8 * value)))(
        pooled.reshape(-1, ITEMS).T[asked]
    )
    assert evidence.features(asked)[:, : expected.shape[1]] == pytest.approx(expected, abs=1e-4)
    sums = terms.sum(1)[reaches > 0].clip(0)
    sums[:, cart.items] = 0
    assert evidence.scores == pytest.approx(ranker.floors + (sums / sums.max(1)[:, None]).sum(0), abs=1e-4)

    matrix = baskets.matrix(ITEMS).toarray()[baskets.lines.counts > 1]
    shares = (matrix.T @ matrix) * (1 - np.eye(ITEMS)) / (matrix.sum(0)[:, None] + 5)
    counted = tables.reshape(-1, ITEMS, ITEMS)[ranker.table_names.index("counted")]
    assert counted / counted.max() == pytest.approx(shares / shares.max(), rel=1 / 8)  # both are rounded


@pytest.mark.parametrize("seed", range(3))
def test_an_items_usual_gap_is_the_geometric_mean_of_its_buyers_gaps(seed):
    (log, bought), days = random_log(seed), defaultdict(list)
    for (time, user), items in sorted(bought.items()):
        for item in items:
            days[item, user].append(time / DAY)
    logs = [
        np.log(np.concatenate([np.diff(days[item, user]) for user in range(25)])) for item in range(ITEMS)
    ]
    usual = np.concatenate(logs).mean()
    expected = [np.exp((each.sum() + PRIOR_REPEATS * usual) / (len(each) + PRIOR_REPEATS)) for each in logs]
    assert fit_habits(log, WEIGHING).gaps == pytest.approx([*expected, np.exp(usual)], rel=1e-4)


def test_habits_tell_how_often_how_lately_and_how_regularly():
    days = {1: [0, 30, 60, 90], 2: [0, 2, 88, 90], 3: [119]}
    items, times = np.array([(item, day * DAY) for item, own in days.items() for day in own]).T.copy()
    entries = Entries(items, times, np.ones(9, np.float32), np.full(9, PURCHASE, np.int8), 0)
    rows = Habits.unlearned(True).of_entries(entries, 120 * DAY, np.arange(1, 5))
    regular, erratic, fresh, never = (dict(zip(COLUMNS, row.tolist(), strict=True)) for row in rows)
    assert (regular["count"], regular["gap"]) == pytest.approx((np.log(4), np.log1p(30) / 2))
    assert (regular["baskets"], regular["baskets_since"]) == pytest.approx((np.log(7) / 2, np.log(2) / 2))
    assert (regular["due"], erratic["due"], fresh["due"]) == (1, 1, -1)
    assert regular["rhythm"] == pytest.approx(1) and erratic["rhythm"] < 0.1 and fresh["rhythm"] == 0
    assert set(never.values()) == {0}
