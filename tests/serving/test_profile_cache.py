import numpy as np

from app.serving.profiles import USER_COST, ProfileCache, UserProfile
from solver.ranking import RATING


def profile_with(count):
    ones, no_events = np.ones(count), np.arange(0)
    return UserProfile(
        np.arange(count), (), ones, ones, np.full(count, RATING), (), no_events, no_events, None
    )


def test_a_profile_is_good_for_its_revision_only():
    cache, profile = ProfileCache(), profile_with(3)
    cache.put("ann", 7, profile)
    assert cache.get("ann", 7) is profile
    assert cache.get("ann", 8) is cache.get("bob", 7) is None


def test_the_earliest_make_room_and_a_replaced_profile_gives_its_room_back():
    cache = ProfileCache(capacity=2 * (USER_COST + 10))
    for user in "ann", "bob", "bob", "bob", "cat":
        cache.put(user, 1, profile_with(10))
    assert [user for user in ("ann", "bob", "cat") if cache.get(user, 1)] == ["bob", "cat"]
