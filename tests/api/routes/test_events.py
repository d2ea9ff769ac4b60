import asyncio

import pytest

from app.domain.values import now, parse_timestamp
from app.store import TooManyTypes
from tests.api.caller import places, problem
from tests.store.writing import event_batch, stored_events, track

VIEW = {"user_id": "ann", "item_id": "dune", "type": "view", "value": 1, "timestamp": "2024-05-31T18:30:00Z"}


def events_of(api, user, **query):
    found = api.read("/v1/events", user_id=user, **query)["events"]
    return [(each["item_id"], each["type"], each["value"]) for each in found]


def test_an_event_needs_only_a_user_and_an_item(api):
    before = now()
    assert api.write("/v1/events", {"user_id": 7, "item_id": "a/b"}) == {"accepted": 1}
    (event,) = api.read("/v1/events")["events"]
    assert before <= parse_timestamp(event.pop("timestamp")) <= now()
    assert event == {"user_id": "7", "item_id": "a/b", "type": "interaction", "value": 1}
    stats = api.read("/v1/stats")
    assert [stats[name] for name in ("users", "items", "ratings", "events", "stale")] == [1, 1, 0, 1, True]
    assert api.post("/v1/fits").status_code == 202


def test_a_retry_of_a_dated_batch_changes_nothing(api):
    batch = [VIEW, VIEW | {"type": "VIEW", "value": 2.5}, VIEW | {"type": "purchase", "value": 0}]
    assert api.write("/v1/events", batch) == {"accepted": 3}
    before = api.store.stats(), api.store.users.freshness("ann")
    api.write("/v1/events", batch)
    assert (api.store.stats(), api.store.users.freshness("ann")) == before
    assert api.read("/v1/events")["events"] == [
        VIEW | {"type": "purchase", "value": 0},
        VIEW | {"value": 3.5},
    ]


def test_bad_events_are_named_and_their_batch_stores_nothing(fitted):
    bad = [
        ("user_id", ""),
        ("item_id", 1.5),
        ("type", ""),
        ("type", "x" * 65),
        ("type", "a\nb"),
        ("type", 3),
        ("value", "2"),
        ("value", True),
        ("value", 1e13),
        ("timestamp", "yesterday"),
        ("rating", 5),
    ]
    response = fitted.post("/v1/events", json=[VIEW, *(VIEW | {name: value} for name, value in bad)])
    assert places(response) == [f"body[{n}].{name}" for n, (name, _) in enumerate(bad, 1)]
    assert fitted.read("/v1/events")["events"] == []


def test_a_type_past_the_limit_is_named_and_fails_no_other_request(api):
    track(api.store, *(("u", "a", f"type {n}") for n in range(100)))
    response = api.post("/v1/events", json=[VIEW | {"type": "type 1"}, VIEW | {"type": "new"}])
    assert places(response) == ["body[1].type"]
    assert '"new" is one more than the 100' in response.json()["detail"]

    async def together():
        writes = (api.backend.write_events(event_batch(("ann", "a", kind))) for kind in ("new", "type 2"))
        return await asyncio.gather(*writes, return_exceptions=True)

    refused, accepted = asyncio.run(together())
    assert (type(refused), accepted, events_of(api, "ann")) == (TooManyTypes, 1, [("a", "type 2", 1)])


def test_events_are_deleted_by_item_and_type_but_not_by_a_misspelt_parameter(api):
    track(api.store, *((user, item, kind) for user in "uv" for item in "ab" for kind in ("buy", "view")))
    for query in "itemid=a", "item_id=", "type=":
        problem(api.delete(f"/v1/users/u/events?{query}"), 422)
    for query, left in ("type=unused", 4), ("item_id=a&type=Buy", 3), ("type=view", 1), ("", 0), ("", 0):
        assert api.delete(f"/v1/users/u/events?{query}").status_code == 204
        assert len(events_of(api, "u")) == left
    assert (api.store.users.ids(), api.store.stats().events) == (["v"], 4)


@pytest.mark.parametrize(("user", "visitor"), [("ann", "ann"), ("bob", "nobody")])
def test_merging_oneself_or_an_unknown_visitor_changes_nothing(api, user, visitor):
    api.write("/v1/events", VIEW)
    before = api.store.stats(), stored_events(api.store)
    assert api.post(f"/v1/users/{user}/merge", json={"from_user_id": visitor}).status_code == 204
    assert (api.store.stats(), stored_events(api.store)) == before


def test_a_merge_keeps_the_later_rating_and_counts_an_event_sent_under_both_ids_once(api):
    api.write("/v1/events", [VIEW, VIEW | {"user_id": 7}, VIEW | {"user_id": 7, "item_id": "heat"}])
    for user, item, rating, time in (
        ("ann", "a", 1, 20),
        (7, "a", 2, 10),
        ("ann", "b", 3, 10),
        (7, "b", 4, 20),
    ):
        api.rate(user, item, rating, timestamp=time)
    revision = api.store.users.freshness("ann").user_revision
    for _ in range(2):
        assert api.post("/v1/users/ann/merge", json={"from_user_id": 7}).status_code == 204
    assert api.ratings_of("ann") == {"a": 1, "b": 4}
    assert events_of(api, "ann") == [("dune", "view", 1), ("heat", "view", 1)]
    assert api.store.users.freshness("ann").user_revision > revision
    stats = api.store.stats()
    assert (stats.users, stats.ratings, stats.events) == (1, 2, 2)


def test_a_cursor_of_another_listing_is_refused(fitted):
    cursor = fitted.read("/v1/ratings", limit=1)["next_cursor"]
    for each in cursor, "CmEKeAphCmE":  # the second has a time that is no number
        assert places(fitted.get("/v1/events", params={"cursor": each})) == ["query.cursor"]
