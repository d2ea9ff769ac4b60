import numpy as np

from app.serving.taste import Taste
from app.serving.taste_cache import USER_COST, TasteCache


def taste_with(count):
    return Taste(None, None, np.arange(count), None, None, ())


def test_a_taste_is_good_for_its_revision_only():
    cache, taste = TasteCache(), taste_with(3)
    cache.put("ann", 7, taste)
    assert cache.get("ann", 7) is taste
    assert cache.get("ann", 8) is cache.get("bob", 7) is None


def test_the_earliest_make_room_and_a_replaced_taste_gives_its_room_back():
    cache = TasteCache(capacity=2 * (USER_COST + 10))
    for user in "ann", "bob", "bob", "bob", "cat":
        cache.put(user, 1, taste_with(10))
    assert [user for user in ("ann", "bob", "cat") if cache.get(user, 1)] == ["bob", "cat"]
