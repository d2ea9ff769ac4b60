"""An event with the user, the item and the id of a stored one is not stored again."""

import io

import pytest

from app.data import transfer
from app.files import EVENTS, ReadOptions
from tests.api.caller import calling

SALE = {"user_id": "ann", "item_id": "a", "type": "purchase", "event_id": "e1"}


@pytest.fixture
def api(database_url):
    with calling(database_url) as api:
        yield api


def stored(api):
    return [
        (e["user_id"], e["item_id"], e["value"], e.get("event_id")) for e in api.read("/v1/events")["events"]
    ]


def test_a_repeat_is_dropped_whatever_else_it_says(api):
    api.write("/v1/events", [SALE, SALE | {"value": 5}])
    for repeat in {}, {"timestamp": 5}, {"value": 2}, {"type": "unheard of"}:
        assert api.write("/v1/events", SALE | repeat) == {"accepted": 1}
    api.write("/v1/events", [SALE | {"item_id": "b"}, SALE | {"user_id": "bob"}, SALE | {"event_id": None}])
    assert sorted(stored(api), key=str) == [
        ("ann", "a", 1, "e1"),
        ("ann", "a", 1, None),
        ("ann", "b", 1, "e1"),
        ("bob", "a", 1, "e1"),
    ]
    assert [each["name"] for each in api.read("/v1/event-types")["types"]] == ["purchase"]


def test_lines_that_add_up_to_one_event_keep_their_ids_also_after_a_merge(api):
    lines = [SALE | {"user_id": "visitor", "event_id": name} for name in ("e1", "e2")]
    api.write("/v1/events", [*lines, lines[0] | {"item_id": "b"}, SALE | {"item_id": "b", "timestamp": 5}])
    api.write("/v1/events", lines[1])
    api.post("/v1/users/ann/merge", json={"from_user_id": "visitor"}).raise_for_status()
    api.write("/v1/events", lines[1] | {"user_id": "ann"})
    assert stored(api) == [("ann", "b", 1, "e1"), ("ann", "a", 2, "e1")]


@pytest.mark.parametrize("path", ["users/ann", "users/ann/events", "items/a", "event-types/purchase"])
def test_an_id_goes_with_its_event(api, path):
    api.write("/v1/events", [SALE, {"user_id": "bob", "item_id": "b", "event_id": 7}])
    api.delete(f"/v1/{path}").raise_for_status()
    assert api.store.database.fetch("SELECT id FROM event_ids") == [("7",)]


@pytest.mark.parametrize("format", ["csv", "jsonl"])
def test_an_export_has_the_ids_only_if_there_are_any_and_an_import_reads_them(api, format):
    api.write("/v1/events", SALE | {"event_id": None})
    assert "event_id" not in api.get("/v1/export/events", params={"format": format}).text
    api.write("/v1/events", SALE)
    exported, before = api.get("/v1/export/events", params={"format": format}).content, stored(api)
    api.delete("/v1/users/ann")
    transfer.import_file(api.store, EVENTS, io.BytesIO(exported), ReadOptions())
    api.write("/v1/events", SALE)
    assert stored(api) == before
