"""Small, sparse and odd ratings, from the store through a refit and its gate to the answers."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from app.evaluation.offline import OfflineService, hits_of, ndcg
from app.serving.lists.options import ListOptions
from app.serving.reloading import Reloader
from tests.api.caller import calling, ids
from tests.databases import temporary_store
from tests.shop import Shop, genre_ratings, genres_of, table_of, trained
from tests.tastes import fit_here


@pytest.fixture
def api(database_url):
    with calling(database_url) as api:
        yield api


def purchases():
    """Thirty customers who each buy four kinds of tea, or four of coffee."""
    random = np.random.default_rng(0)
    return [
        (f"{drink}-drinker-{number}", f"{drink}-{kind}", 1)
        for drink in ("coffee", "tea")
        for number in range(15)
        for kind in random.choice(8, 4, replace=False)
    ]


def test_one_repeat_purchase_changes_nobodys_list(api):
    def lists():
        api.fit()
        users = sorted({user for user, _, _ in purchases()})
        return {user: [(it["item_id"], it["score"]) for it in api.list_for(user)["items"]] for user in users}

    api.rate_all(purchases())
    before = lists()
    api.rate(*purchases()[0][:2], 2)
    assert lists() == before
    assert all(
        genres_of(item for item, _ in found[:4]) == genres_of([user]) for user, found in before.items()
    )


def test_play_counts_give_lists_as_good_as_ones_do_and_a_note(api):
    random = np.random.default_rng(0)
    pairs = [(user, item) for user, item, stars in genre_ratings(100, 50) if stars > 3]
    plays = [(*pair, np.ceil(random.lognormal(1.5, 1.4))) for pair in pairs]
    qualities = []
    for ratings in plays, [(*pair, 1) for pair in pairs]:
        known, test = ratings[::3], table_of(ratings[1::3])
        hits = hits_of(table_of(known), test)
        qualities.append(ndcg(OfflineService(trained(known), table_of(known)).top, hits))
    assert qualities[0] > 0.98 * qualities[1] > 0.15

    api.rate_all(plays[::3])
    assert api.fit()["status"] == "succeeded"
    (note,) = api.read("/v1/stats")["notes"]
    assert "counts of events" in note


def test_a_stray_rating_moves_neither_the_scale_nor_a_list_and_is_pointed_out(api):
    def state(rating):
        api.rate("horror-fan-00", "comedy-19", rating)
        api.fit()
        return api.read("/v1/stats"), [api.list_for(f"western-fan-0{n}")["items"] for n in range(5)]

    api.rate_all(genre_ratings())
    (sound, before), (stats, after) = state(5), state(10)
    assert (stats["scale"], after) == (sound["scale"], before)
    assert stats["outliers"]["examples"] == [
        {"user_id": "horror-fan-00", "item_id": "comedy-19", "rating": 10}
    ]
    assert (sound["notes"], len(stats["notes"])) == ([], 1)
    assert "such as 10," in stats["notes"][0]


def test_a_value_that_means_unrated_is_named_in_the_stats(api):
    ratings = enumerate(genre_ratings())
    api.rate_all((user, item, 2 * stars - n % 2 if n % 5 else -1) for n, (user, item, stars) in ratings)
    (note,) = api.read("/v1/stats")["notes"]
    assert note.startswith("20% of the ratings are -1, while the others run from 1 to 10.")


def test_a_rare_1_among_good_ratings_is_a_real_dislike(sqlite_store):
    shop = Shop(sqlite_store).open(
        [*(each for each in genre_ratings() if each[2] > 3), ("ann", "horror-00", 1)]
    )
    shop.rate(("bob", "horror-00", 4))
    assert shop.snapshot.scale == (1, 5)
    assert sum(item.startswith("horror") for item in shop.top("ann", limit=20)) <= 2
    assert genres_of(shop.top("bob")) == {"horror"}


@pytest.mark.parametrize("stars", [1, 2])
def test_dislikes_raise_nothing_and_are_never_a_reason(sqlite_store, stars):
    shop = Shop(sqlite_store).open(genre_ratings())
    disliked = [(f"horror-0{number}", stars) for number in range(3)]
    found = shop.for_visitor(disliked, ListOptions(limit=30, explain=True))["items"]
    assert "horror" not in genres_of(entry["item_id"] for entry in found)
    assert not any(entry["because"] for entry in found)


def test_similarity_shrinks_with_the_evidence(sqlite_store):
    fans = [f"horror-fan-{number:02}" for number in range(40)]
    rare = [(fan, f"by-{count}", 5) for count in (1, 5, 40) for fan in fans[:count]]
    shop = Shop(sqlite_store).open([*genre_ratings(), *rare])
    one, five, forty = (shop.similar_items(f"by-{n}")["items"][0]["score"] for n in (1, 5, 40))
    assert one < 0.3 < five < forty


def test_with_equal_ratings_similar_users_are_those_who_chose_the_same_items(api):
    own = [item for user, item, _ in purchases() if user == "tea-drinker-0"]
    api.rate_all([*purchases(), *(("twin", item, 1) for item in own)])
    api.fit()
    api.rate_all(("latecomer", item, 1) for item in own)
    for user in "tea-drinker-0", "latecomer":
        found = {it["user_id"]: it["score"] for it in api.read(f"/v1/users/{user}/similar")["users"]}
        assert found.pop("twin") == pytest.approx(1, abs=0.01)
        assert genres_of(found) == {"tea"}
        assert min(found.values()) > 0.2


def test_a_new_item_with_a_deleted_ones_id_says_nothing_of_taste(api):
    def answers(user, item):
        visitor = api.write("/v1/recommendations", {"ratings": [{"item_id": item, "rating": 5}]})
        similar = api.read(f"/v1/users/{user}/similar")
        return api.list_for(user, explain=True), visitor, similar, api.predict(user, "horror-05")["rating"]

    api.rate_all(genre_ratings())
    api.fit()
    assert api.delete("/v1/items/horror-00").status_code == 200
    api.rate_all([("ann", "horror-00", 5), ("bob", "brand-new", 5)])
    assert answers("ann", "horror-00") == answers("bob", "brand-new")
    assert not api.list_for("ann")["personalized"]
    assert "horror-00" not in ids(api.list_for("ann", limit=100))


VALUES = {
    "one value": lambda random, size: np.full(size, random.choice([0, 1, -3, 1e9])),
    "stars": lambda random, size: random.integers(1, 6, size),
    "thumbs": lambda random, size: random.choice([0, 1], size, p=[0.9, 0.1]),
    "one stray": lambda random, size: np.append(np.ones(size - 1), 1e12),
    "counts": lambda random, size: random.zipf(1.5, size).clip(max=1e12),
    "heavy tails": lambda random, size: random.standard_cauchy(size),
    "tiny": lambda random, size: 1e-9 * random.random(size),
}
IDS = {
    "one": lambda random, size: np.zeros(size, int),
    "singletons": lambda random, size: np.arange(size),
    "a few": lambda random, size: random.integers(4, size=size),
    "even": lambda random, size: random.integers(size // 5 + 1, size=size),
    "a heavy tail": lambda random, size: random.zipf(1.3, size),
}


@settings(max_examples=60, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(
    size=st.sampled_from([1, 2, 3, 10, 60, 150, 700]),
    users=st.sampled_from(list(IDS)),
    items=st.sampled_from(list(IDS)),
    values=st.sampled_from(list(VALUES)),
    seed=st.integers(0, 9),
)
def test_any_ratings_get_a_served_model_finite_predictions_and_full_lists(size, users, items, values, seed):
    random = np.random.default_rng(seed)
    user_ids, item_ids = ([str(each) for each in IDS[kind](random, size)] for kind in (users, items))
    with temporary_store() as store:
        shop = Shop(store)
        shop.rate(*zip(user_ids, item_ids, VALUES[values](random, size), strict=True))
        fit_here(store)
        Reloader(store, shop.service).refresh()
        assert shop.service.version == 1
        shop.rate(("latecomer", item_ids[0], 3))
        for user in user_ids[0], user_ids[-1], "latecomer", "stranger":
            unrated = len(set(item_ids)) - len(store.users.history(user).item_ids)
            for order in "blend", "rating":
                entries = shop.entries(user, order=order, explain=True)
                assert len(entries) == min(10, unrated)
                assert np.isfinite([entry["score"] for entry in entries]).all()
            for item in item_ids[-1], "unheard-of":
                prediction = shop.service.predict(user, item)
                assert -np.inf < prediction["low"] <= prediction["rating"] <= prediction["high"] < np.inf
        assert len(shop.similar_items(item_ids[0])["items"]) == min(10, len(set(item_ids)) - 1)
        assert len(shop.service.similar_users(user_ids[0])["users"]) == min(10, len(set(user_ids)) - 1)
