import os
from pathlib import Path

import numpy as np
import pytest

from app.errors import Invalid
from app.evaluation.evaluate import evaluate
from app.evaluation.offline import hits_of, ndcg, popular_lists
from app.evaluation.table import LogTable
from app.files import open_ratings
from app.training.train import TrainingOptions
from solver.liking import Liking
from tests.shop import Shop, genre_ratings, table_of


def test_a_hit_is_a_liked_item_that_is_new_to_a_known_user():
    train = table_of([("ann", "a", 1), ("bob", "a", 5)])
    test = table_of([("ann", "a", 5), ("ann", "b", 4), ("ann", "c", 3.9), ("bob", "b", 1), ("cat", "b", 5)])
    assert hits_of(train, test, Liking(1, 5)) == {"ann": {"b"}}


def test_ndcg_discounts_by_place_and_stops_at_ten():
    lists = {"ann": ["x", "y", "a"], "bob": [*"0123456789", "a"], "cat": ["b", "a"]}
    hits = {"ann": {"a"}, "bob": {"a"}, "cat": {"a", "b"}}
    assert ndcg(lists.get, hits) == pytest.approx((0.5 + 0 + 1) / 3)
    assert ndcg(lists.get, {}) is None


def test_the_popular_list_counts_likes_and_leaves_out_the_rated():
    train = table_of([("ann", "a", 1), ("bob", "a", 1), ("bob", "b", 5), ("cat", "c", 5), ("bob", "c", 5)])
    assert list(popular_lists(train, Liking(1, 5))("cat")) == ["b", "a"]


def test_the_figures_are_those_of_the_stored_service(sqlite_store):
    known, test = genre_ratings()[::2], [*genre_ratings()[1::2], ("new", "new", 3)]
    result = evaluate(table_of(known), table_of(test), TrainingOptions())
    shop = Shop(sqlite_store).open(known)
    errors = np.array([shop.predicted(user, item) - stars for user, item, stars in test])
    assert result["rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert result["mae"] == pytest.approx(np.mean(np.abs(errors)))
    assert result["ndcg_at_10"] == pytest.approx(
        ndcg(shop.top, hits_of(table_of(known), table_of(test), Liking(1, 5)))
    )
    assert result["rmse"] < result["baselines"]["biases"]["rmse"]
    assert result["ndcg_at_10"] > 2 * result["baselines"]["popularity"]["ndcg_at_10"]


def test_too_few_ratings_to_split_are_refused():
    with pytest.raises(Invalid, match="at least ten"):
        evaluate(table_of(genre_ratings()[:3]), None, TrainingOptions())


@pytest.mark.skipif("SPECTREC_DATASETS" not in os.environ, reason="SPECTREC_DATASETS is not set")
@pytest.mark.parametrize(("name", "ease"), [("ml-100k", 0.4675), ("filmtrust", 0.5240)])
def test_on_real_ratings_lists_beat_tuned_ease_and_intervals_cover(name, ease):
    folder = Path(os.environ["SPECTREC_DATASETS"], "splits", name)
    with open_ratings(folder / "train.csv.gz") as known, open_ratings(folder / "test.csv.gz") as test:
        result = evaluate(LogTable.of(known), LogTable.of(test, merge=False), TrainingOptions())
    assert result["ndcg_at_10"] > ease
    assert 0.87 < result["coverage"] < 0.93
