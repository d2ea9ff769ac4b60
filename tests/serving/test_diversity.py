import numpy as np
import pytest

from app.serving.lists import recommender
from app.serving.lists.reranking import diversify, pairwise_similarity
from tests.shop import genres_of

FAN = "horror-fan-00"


def test_diversity_brings_in_other_genres_below_the_same_first_entry(shelf):
    plain, varied = shelf.top(FAN, limit=4), shelf.top(FAN, limit=4, diversity=0.8)
    assert varied[0] == plain[0]
    assert (len(genres_of(plain)), len(genres_of(varied))) == (1, 3)


def test_a_trace_of_diversity_changes_nothing(shelf):
    assert shelf.top(FAN, diversity=1e-9) == shelf.top(FAN)


def test_pages_stay_disjoint_past_the_pool(shelf, monkeypatch):
    monkeypatch.setattr(recommender, "DIVERSITY_POOL", 12)
    pages = [shelf.top(FAN, limit=5, offset=offset, diversity=0.7) for offset in range(0, 60, 5)]
    whole = shelf.top(FAN, limit=60, diversity=0.7)
    assert [item for page in pages for item in page] == whole
    assert whole[12:] == shelf.top(FAN, limit=60)[12:]


def test_a_twin_of_the_first_entry_gives_way():
    similarity = np.array([[1, 1, 0], [1, 1, 0], [0, 0, 1]])
    order, scores = diversify(np.array([1, 0.9, 0.5, 0.2]), similarity, 0.5, 4)
    assert order.tolist() == [0, 2, 1, 3]
    assert scores == pytest.approx([1, 0.75, 0.45, 0.1])


def test_categories_count_half_where_both_items_have_some():
    similarity = pairwise_similarity(np.array([[1, 0], [0, 1], [0.6, 0.8]]), [("x",), ("x",), ()])
    assert similarity[0].tolist() == pytest.approx([1, 0.5, 0.6])
