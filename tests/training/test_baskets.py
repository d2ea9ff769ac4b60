"""Baskets in a refit: on the cluster, and with the blends of the last one."""

import numpy as np
import pytest

from app.evaluation.baskets import ServedRows
from app.evaluation.offline import OfflineService
from app.evaluation.table import LogTable
from app.snapshot import decode, encode
from app.training.refit import learned_blend
from app.training.train import train
from tests.event_logs import DAY, END
from tests.order_shop import catalogue, order_events
from tests.store.writing import event_batch, track
from tests.training.test_cluster import run_refit


@pytest.mark.parametrize("has_variants", [False, True])
@pytest.mark.usefixtures("one_hidden_period")
def test_a_refit_on_the_cluster_learns_the_same_of_baskets(dask, store, has_variants):
    store.items.write(catalogue() if has_variants else [])
    track(store, *order_events())
    local, spread = run_refit(store), run_refit(store, dask_scheduler=dask.address)
    assert spread.items.ids == local.items.ids and bool(spread.variant_counts) == has_variants
    np.testing.assert_equal(spread.baskets.cart.counts, local.baskets.cart.counts)
    assert spread.ranker.habits.gaps == pytest.approx(local.ranker.habits.gaps)
    assert spread.type_trends.rates == pytest.approx(local.type_trends.rates)
    for kind, row in local.report.basket_quality.items():
        assert spread.report.basket_quality[kind] == pytest.approx(row, rel=0.05)


def test_a_refit_that_keeps_its_blends_still_counts_the_new_orders():
    rush = [(f"new{n}", item, "purchase", 1, END) for n in range(9) for item in ("tent-0", "mallet")]
    old = train(LogTable.of([event_batch(*order_events())]).training_data())
    new = train(
        LogTable.of([event_batch(*order_events(), *rush)]).training_data(), earlier=learned_blend(old)
    )
    assert new.baskets.cart.blend is old.baskets.cart.blend and old.baskets.cart.blend.trusts.all()
    assert new.baskets.again.blend is old.baskets.again.blend
    assert new.baskets.cart.counts[new.items.index("mallet")] == 9


ODD_ORDERS = {
    "one order": [(0, (0, 1), 0)],
    "one customer": [(0, (day % 3, 3), day) for day in range(200)],
    "always the same": [(user, (0, 1), user) for user in range(200)],
    "everything in every order": [(user % 50, range(12), user) for user in range(200)],
    "all at one time": [(user, (user % 7, 7 + user % 3), 0) for user in range(200)],
    "baskets only lately": [(user, (user % 9,) if user < 170 else (0, 1), user) for user in range(200)],
    "baskets only long ago": [(user % 5, (user % 9,) if user > 3 else (0, 1), user) for user in range(200)],
    "one line and postage": [(user, (user % 20, 99), user) for user in range(200)],
    "one huge order": [(0, range(1500), 0), *((user, (user, user + 1), user) for user in range(1, 150))],
}


@pytest.mark.parametrize("orders", ODD_ORDERS.values(), ids=ODD_ORDERS)
def test_odd_orders_give_a_finite_model_that_answers(orders):
    events = [
        (f"u{user}", f"i{item}", "purchase", 1, END + day * DAY)
        for user, items, day in orders
        for item in items
    ]
    table = LogTable.of([event_batch(*events)])
    rows = ServedRows(OfflineService(snapshot := decode(encode(train(table.training_data()))), table), {})
    assert snapshot.report.finite and snapshot.baskets.cart
    assert len(rows.together("i0")) == len(rows.cart(["i1"])) == min(len(table.item_ids) - 1, 10)
    assert rows.again("u0")
