import numpy as np
import pytest

from app.training import rating_model
from tests.shop import table_of


def grid(users, items):
    return [(str(user), str(item), 3) for user in users for item in items]


def held_pairs(ratings):
    data = table_of(ratings).training_data()
    rest, held = rating_model.hold_out(data.ratings, *data.hashes)
    assert rest.count + len(held.values) == len(ratings)
    return {(data.user_ids[row], data.item_ids[col]) for row, col in zip(held.rows, held.cols, strict=True)}


def test_a_pair_stays_held_out_when_other_users_and_items_arrive():
    before, after = held_pairs(grid(range(50, 100), range(50, 90))), held_pairs(grid(range(100), range(90)))
    assert before == {pair for pair in after if min(map(int, pair)) >= 50}


def test_a_user_and_an_item_with_the_same_id_are_not_confused():
    held = held_pairs(grid(range(100), range(100)))
    assert np.mean([(item, user) in held for user, item in held]) < 0.2


@pytest.mark.parametrize(("users", "expected"), [(1, 0), (100, 500), (600, 2000), (2000, 5000)])
def test_the_share_falls_as_ratings_grow(users, expected):
    assert len(held_pairs(grid(range(users), range(50)))) == pytest.approx(expected, rel=0.1)


def test_the_size_is_capped(monkeypatch):
    monkeypatch.setattr(rating_model, "MAX_SIZE", 400)
    assert len(held_pairs(grid(range(300), range(50)))) == pytest.approx(400, rel=0.15)
