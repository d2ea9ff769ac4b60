"""Lists, predictions and reports from a model of events alone."""

import pytest

from solver.ranking import POOL
from tests.api.caller import calling, ids, places, problem
from tests.event_logs import KINDS, shop_events
from tests.processes import serving
from tests.shop import genres_of
from tests.store.writing import track
from tests.tastes import two_camps

FAN = "toys-fan-03"
SEEN = {item for user, item, *_ in shop_events() if user == FAN}
BOUGHT = {item for user, item, name, *_ in shop_events() if (user, name) == (FAN, "purchase")}
ITEMS = {item for _, item, *_ in shop_events()}


def views(*item_ids):
    return [{"item_id": item_id, "type": "view"} for item_id in item_ids]


def posted(api, **body):
    return api.write("/v1/recommendations", body)


def test_a_list_has_new_items_of_the_users_kind_and_no_ratings(tracked):
    found = tracked.list_for(FAN)
    assert found["personalized"] and genres_of(ids(found)) == {"toys"} and not SEEN & set(ids(found))
    assert {(entry["rating"], entry["low"], entry["high"]) for entry in found["items"]} == {(None,) * 3}


def test_whatever_needs_ratings_is_refused_with_the_reason(tracked):
    for refused in (
        tracked.get(f"/v1/users/{FAN}/predictions/toys-00"),
        tracked.get("/v1/users/stranger/predictions/toys-00"),
        tracked.post("/v1/predictions", json={"pairs": [{"user_id": FAN, "item_id": "toys-00"}]}),
        tracked.get(f"/v1/users/{FAN}/recommendations?order=rating"),
        tracked.post("/v1/recommendations", json={"events": views("toys-00"), "order": "rating"}),
        tracked.get("/v1/trending?order=rating"),
    ):
        assert "events alone" in problem(refused, 409)["detail"]


def test_the_reports_count_events_and_judge_the_lists(tracked):
    stats, model = tracked.read("/v1/stats"), tracked.read("/v1/models/current")
    assert (stats["ratings"], stats["scale"], stats["notes"]) == (0, None, [])
    assert (model["ratings"], model["events"]) == (0, len(shop_events()))
    assert model["holdout_rmse"] is model["noise_level"] is None
    quality = model["list_quality"]
    assert quality["split"] == "time" and quality["questions"] > 20
    assert quality["hit_rate_at_10"] > quality["ndcg_at_10"] > 0.05  # chance is about 0.01
    assert "NDCG@10" in model["verdict"]["reason"]
    assert tracked.read("/v1/models/1/spectrum") == {"residual": [], "reference": []}
    metrics = tracked.get("/metrics").text
    assert f"spectrec_model_ndcg_at_10 {quality['ndcg_at_10']}\n" in metrics and "rmse" not in metrics


def test_similar_items_and_users_are_of_the_same_kind(tracked):
    assert genres_of(ids(tracked.read("/v1/items/garden-04/similar"))) == {"garden"}
    assert genres_of(each["user_id"] for each in tracked.read(f"/v1/users/{FAN}/similar")["users"]) == {
        "toys"
    }


def test_a_basket_gets_a_list_of_its_kind_and_stores_nothing(tracked):
    before = tracked.read("/v1/stats")
    for kind in KINDS:
        basket = [f"{kind}-02", f"{kind}-07", f"{kind}-11"]
        found = posted(tracked, events=views(*basket), limit=5)
        assert found["personalized"] and genres_of(ids(found)) == {kind} and not {*basket} & {*ids(found)}
    assert tracked.read("/v1/stats") == before


def test_an_empty_basket_or_mere_impressions_get_a_strangers_list(tracked):
    assert posted(tracked, events=[]) == tracked.list_for("stranger")
    shown = posted(tracked, events=[{"item_id": "toys-70", "type": "impression"}])
    assert not shown["personalized"] and ids(shown) == tracked.offered("stranger")


def test_the_later_events_of_a_basket_count_for_more(tracked):
    def tools(*item_ids):
        return sum(item.startswith("tools") for item in ids(posted(tracked, events=views(*item_ids))))

    books, hardware = ([f"{kind}-0{number}" for number in range(4)] for kind in ("books", "tools"))
    assert tools(*books, *hardware) > tools(*hardware, *books)


def test_events_join_a_users_history_or_a_visitors_ratings(tracked):
    page = views(*(f"games-0{number}" for number in range(5)))
    joined = posted(tracked, user_ids=[FAN], events=page, limit=1000)
    assert set(ids(joined)) == ITEMS - SEEN - {each["item_id"] for each in page}
    assert "games" in genres_of(ids(joined)[:10])
    assert "toys" in genres_of(ids(joined)[: len(ITEMS) // 2])
    assert "games" not in genres_of(tracked.offered(FAN))

    rated = [{"item_id": "books-00", "rating": 5}]
    both = posted(tracked, ratings=rated, events=page[:1], explain=True, limit=50)["items"]
    reasons = {(it["item_id"], it["rating"], it["type"]) for entry in both for it in entry["because"]}
    assert reasons == {("books-00", 5, None), ("games-00", None, "view")}


def test_reasons_name_the_events_that_counted(tracked):
    events = [
        *views("books-01", "tools-01"),
        {"item_id": "tools-01", "type": "purchase"},
        {"item_id": "tools-02", "type": "impression"},
        {"item_id": "tools-03", "type": "purchase"},
        {"item_id": "tools-03", "type": "purchase", "value": -1},
    ]
    for kind, first in ("books", ("books-01", "view")), ("tools", ("tools-01", "purchase")):
        for entry in posted(tracked, events=events, category=kind, limit=3, explain=True)["items"]:
            named = [(reason["item_id"], reason["type"]) for reason in entry["because"]]
            assert named[0] == first and entry["because"][0]["weight"] > 0.5
            assert set(named) <= {("books-01", "view"), ("tools-01", "purchase")}


def test_include_seen_offers_the_users_own_items_but_for_those_of_an_excluded_type(tracked):
    def offered(**options):
        return set(tracked.offered(FAN, limit=1000, **options))

    assert BOUGHT and offered() == offered(include_rated=True) == ITEMS - SEEN
    assert offered(include_seen=True) == offered(include_seen=True, exclude_type="unheard-of") == ITEMS
    assert offered(include_seen=True, exclude_type=["Purchase", "refund"]) == ITEMS - BOUGHT
    group = posted(
        tracked, user_ids=["books-fan-00", FAN], include_seen=True, exclude_type="view", limit=1000
    )
    assert not SEEN & set(ids(group))


@pytest.mark.parametrize(
    "body",
    [
        {"user_ids": [FAN]},
        {"user_ids": [FAN], "include_seen": True, "diversity": 0.3},
        {"user_ids": [FAN, "books-fan-00"], "boost": "category=garden:3"},
        {"events": views("tools-01", "games-05"), "exclude": ["tools-00", "books-50"]},
    ],
    ids=["user", "seen and varied", "group", "basket"],
)
def test_pages_stay_disjoint_and_full_past_the_candidates(tracked, body):
    whole = posted(tracked, limit=1000, **body)["items"]
    assert len(whole) > POOL + 50
    scores = [entry["score"] for entry in whole]
    assert scores == sorted(scores, reverse=True)
    pages = [posted(tracked, limit=35, offset=offset, **body)["items"] for offset in range(0, len(whole), 35)]
    assert [entry for page in pages for entry in page] == whole
    assert len({entry["item_id"] for entry in whole}) == len(whole)


def test_trending_takes_the_list_options_and_the_read_key(events_url):
    with calling(events_url, api_key="full", read_key="weak") as api:
        assert api.get("/v1/trending").status_code == 401
        api.headers["X-API-Key"] = "weak"
        whole = api.read("/v1/trending", limit=1000)
        assert not whole["personalized"] and set(ids(whole)) == ITEMS
        assert ids(api.read("/v1/trending", offset=3, limit=4)) == ids(whole)[3:7]
        toys = [item for item in ids(whole) if item.startswith("toys")]
        assert ids(api.read("/v1/trending", filter="category=toys", exclude=toys[0])) == toys[1:11]
        assert genres_of(ids(api.read("/v1/trending", max_per="category:1"))) == set(KINDS)
        problem(api.get("/v1/trending?explain=true"), 403)


@pytest.mark.parametrize(
    ("body", "place"),
    [
        ({"events": [{"type": "view"}]}, "body.events[0].item_id"),
        ({"events": [{"item_id": "a"}, {"item_id": "a", "value": "two"}]}, "body.events[1].value"),
        ({"events": [{"item_id": "a", "type": "x" * 65}]}, "body.events[0].type"),
        ({"events": [{"item_id": "a", "timestamp": "soon"}]}, "body.events[0].timestamp"),
        ({"events": views("a"), "user_ids": ["ann", "bob"]}, "body"),
        ({"events": views(*"abcd")}, "body.events"),
        ({"events": [], "exclude_type": ["view"] * 101}, "body.exclude_type"),
    ],
)
def test_a_bad_event_or_too_many_are_refused_with_the_place(events_url, body, place):
    with calling(events_url, max_batch=3) as api:
        assert places(api.post("/v1/recommendations", json=body)) == [place]


def test_an_event_changes_the_next_list_of_another_process_with_no_refit(api, database_url, tmp_path):
    track(api.store, *((each["user_id"], each["item_id"]) for each in two_camps() if each["rating"] == 5))
    api.fit()
    with serving(tmp_path, "--no-worker", database_url=database_url) as other:
        other.wait_for_model()

        def list_for(user, limit=10):
            return other.get(f"/v1/users/{user}/recommendations", limit=limit)

        assert not list_for("ann")["personalized"]
        api.write("/v1/events", {"user_id": "ann", "item_id": "i1"})
        assert set(ids(list_for("ann", 4))) == {"i3", "i5", "i7", "i9"}
        api.write("/v1/events", {"user_id": "ann", "item_id": "i3"})
        assert set(ids(list_for("ann", 3))) == {"i5", "i7", "i9"}
        api.delete("/v1/users/ann/events")
        assert list_for("ann") == list_for("stranger")
        assert list_for("ann")["model_version"] == 1
