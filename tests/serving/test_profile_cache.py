import numpy as np

from app.serving.live_data import USER_COST, CachedProfile, ProfileCache
from app.serving.profiles import UserProfile
from solver.ranking import RATING


def profile_with(count):
    ones, no_events = np.ones(count), np.arange(0)
    return UserProfile(
        np.arange(count), (), ones, ones, np.full(count, RATING), (), no_events, no_events, None
    )


def test_a_users_latest_profile_is_kept():
    cache, earlier, later = ProfileCache(), *(CachedProfile(n, profile_with(n), None) for n in (3, 4))
    cache.put("ann", earlier)
    cache.put("ann", later)
    assert cache.get("ann") is later
    assert cache.get("bob") is None


def test_the_earliest_make_room_and_a_replaced_profile_gives_its_room_back():
    cache = ProfileCache(capacity=2 * (USER_COST + 10))
    for user in "ann", "bob", "bob", "bob", "cat":
        cache.put(user, CachedProfile(1, profile_with(10), None))
    assert [user for user in ("ann", "bob", "cat") if cache.get(user)] == ["bob", "cat"]
