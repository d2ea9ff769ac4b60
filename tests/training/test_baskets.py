"""Baskets in a refit: on the cluster, and with the blends of the last one."""

import numpy as np
import pytest

from app.evaluation.table import LogTable
from app.training.refit import learned_blend
from app.training.train import train
from tests.event_logs import END
from tests.order_shop import catalogue, order_events
from tests.store.writing import event_batch, track
from tests.training.test_cluster import run_refit


@pytest.mark.parametrize("has_variants", [False, True])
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
