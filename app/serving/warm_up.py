"""Compiles the serving kernels, or loads them from Numba's cache, before a request needs them."""

from dataclasses import replace
from typing import get_args

import numpy as np

from app.serving.catalogue.catalogue import Catalogue
from app.serving.lists.options import ListOptions, Order
from app.serving.lists.query import CartItem, Query
from app.serving.lists.recommender import Recommender
from app.serving.model import LoadedModel
from app.serving.profiles.profile import build_profile, extend_profile
from app.serving.profiles.subjects import VisitorEvent, as_later_events, with_events
from app.snapshot import Report, Snapshot, Vocabulary
from app.store import CatalogueChanges, History, Item
from solver import Model, Posterior, follow
from solver.blocks import Block
from solver.drift import Drift
from solver.item_item import Embedding
from solver.kernels.top_k import largest
from solver.kernels.vectors import LANE
from solver.liking import Liking
from solver.model import RowPrior
from solver.ranking import Ranker
from solver.ranking.baskets import BasketModel, CartRanker
from solver.ranking.baskets.sales import COLUMNS as ITEM_COLUMNS
from solver.ranking.blend import Blend
from solver.ranking.item_vectors import Vectors
from solver.ranking.table_sums import pack_tables
from solver.ranking.tables import Table
from solver.ranking.trends import TREND_FEATURES, Trends


def warm_up() -> None:
    """Make every kind of list from a model of two items."""
    ids, ones, table = Vocabulary(["a", "b"]), np.ones(2, np.float32), np.ones((3, 2), np.float32)
    largest(ones, 1)  # first, since a fit that compiles in another process soon needs it too
    side = Posterior(table, table)
    weights = Block(0, np.arange(3, dtype=np.int64), np.array([1, 0], np.int32), ones)
    signals = Table("together", weights, 1), Vectors("spectral", np.ones((2, LANE), np.float32), ones, ones)
    rating_model = Model("adaptive", 1, 3.0, 1.0, 1.0, 1.0, side, side, RowPrior.centred(ones, 2), table)
    snapshot = Snapshot(
        users=Vocabulary([1, 2]),
        items=ids,
        user_revisions=np.ones(2, np.int64),
        liking=Liking(1.0, 5.0),
        user_counts=ones,
        embedding=Embedding(table[:2], table[:2]),
        model=rating_model,
        interval_factor=1.0,
        unknown_user_interval_factor=1.0,
        report=Report("adaptive", rank=1, users=2, items=2, ratings=2, scale_low=1.0, scale_high=5.0),
        rating_counts=ones,
        baskets=BasketModel(
            CartRanker(
                ["counted"],
                pack_tables([Table("counted", weights, 1)], np.ones(2, np.int64)),
                table[:2],
                np.ones((2, len(ITEM_COLUMNS)), np.float32),
                ones,
                0 * ones,
                Blend.untrained(CartRanker.columns(["counted"])),
            )
        ),
        ranker=Ranker.of(
            signals,
            Trends("trends", np.ones((2, TREND_FEATURES), np.float32), ones, ones, 0),
            np.ones(2, np.int64),
        ),
    )
    model, catalogue = LoadedModel(snapshot, 0), Catalogue.of_model(ids)
    catalogue.table.apply([CatalogueChanges(0, [], [Item(name, "a title") for name in "abc"])])
    follow(replace(rating_model, drift=Drift(np.ones(1), np.ones(1))), [0], [1], [0]).predict([0], [0])
    history = with_events(History(0, ["a"], [1.0], [0]), [VisitorEvent("c")])
    recommender, profile = Recommender(model), build_profile(model, catalogue, history)
    extend_profile(model, catalogue, profile, as_later_events(profile, [VisitorEvent("b", "return")], 0))
    catalogue.table.text.search(catalogue.table.text.item_profile(0))
    for order in get_args(Order):
        recommender.make_list(Query(catalogue, ListOptions(order=order, explain=True, explore=0.5), profile))
    recommender.make_list(Query(catalogue, ListOptions(), kind="similar", item=0))
    recommender.make_list(Query(catalogue, ListOptions(), profile, "again"))
    recommender.make_list(
        Query(
            catalogue,
            ListOptions(explain=True),
            profile,
            "together",
            0,
            cart=[CartItem(0, np.zeros(1, np.int64), ones[:1])],
        )
    )
    catalogue.table.apply([CatalogueChanges(0, [], [Item("d", group_id="a group")])])
    recommender.make_list(Query(catalogue, ListOptions(category=["none"]), profile))
    fan = build_profile(model, catalogue, History(0, ["a"], [5.0], [0]))
    recommender.contributions(Query(catalogue, ListOptions(), fan), np.ones(1, np.int64))
