from typing import get_args

import pytest

from app.serving.profiles.subjects import Kind
from tests.api.caller import ids, places, problem
from tests.api.keyed_shop import rows, save
from tests.processes import serving


def test_one_of_each_kind_exists_from_the_start_and_can_be_saved_as_it_is_read(api):
    scenarios = api.read("/v1/scenarios")["scenarios"]
    assert [(each["name"], each["kind"]) for each in scenarios] == [(k, k) for k in sorted(get_args(Kind))]
    for each in scenarios:
        assert each["title"]
        assert api.put(f"/v1/scenarios/{each['name']}", json=each).json() == each


def test_a_scenario_is_saved_replaced_and_deleted(api):
    pins = [{"item_id": 7, "position": 2, "from": 1893456000, "until": "2030-02-01"}]
    stored = {
        "name": "sale/été",
        "kind": "trending",
        "filter": ["price<20"],
        "pins": [
            {"item_id": "7", "position": 2, "from": "2030-01-01T00:00:00Z", "until": "2030-02-01T00:00:00Z"}
        ],
    }
    path = "/v1/scenarios/sale%2F%C3%A9t%C3%A9"
    assert api.put(path, json={"kind": "trending", "filter": "price<20", "pins": pins}).json() == stored
    assert api.read(path) == stored
    api.put(path, json={"kind": "recent", "title": None})
    assert api.read(path) == {"name": "sale/été", "kind": "recent"}
    assert rows(api, "sale/été")[0].get("notes") is None

    assert api.delete(path).status_code == 204
    problem(api.get(path), 404)
    problem(api.delete(path), 404)
    assert "no scenario" in rows(api, "sale/été")[0]["notes"][0]


@pytest.mark.parametrize(
    ("fields", "place"),
    [
        ({"kind": None}, "body.kind"),
        ({"kind": "best"}, "body.kind"),
        ({"filter": ["price<"]}, "body.filter[0]"),
        ({"boost": "brand=acme"}, "body.boost[0]"),
        ({"max_per": "brand:0"}, "body.max_per[0]"),
        ({"filters": []}, "body.filters"),
        ({"limit": 0}, "body.limit"),
        ({"limit": 1001}, "body"),
        ({"show": [""]}, "body.show[0]"),
        ({"type": "purchase"}, "body"),
        ({"keep_order": 0.5}, "body"),
        ({"kind": "similar", "order": "rating"}, "body"),
        ({"pins": [{"item_id": "a", "position": 0}]}, "body.pins[0].position"),
        ({"pins": [{"item_id": "a"}]}, "body.pins[0].position"),
        ({"pins": [{"item_id": "a", "position": 1, "until": "soon"}]}, "body.pins[0].until"),
        (
            {"pins": [{"item_id": "a", "position": 1, "from": "2030-01-02", "until": "2030-01-01"}]},
            "body.pins[0]",
        ),
    ],
)
def test_a_bad_scenario_is_refused_and_the_stored_one_stays(fitted, fields, place):
    before = fitted.read("/v1/scenarios/personal")
    assert places(fitted.put("/v1/scenarios/personal", json={"kind": "personal"} | fields)) == [place]
    assert fitted.read("/v1/scenarios/personal") == before


def test_one_that_this_release_cannot_read_empties_only_its_own_row(shop):
    shop.store.scenarios.put("later", {"kind": "of a later release"})
    assert [len(row["items"]) for row in rows(shop, "later", "trending")] == [0, 10]


def test_a_change_on_one_process_holds_from_the_next_request_on_another(tmp_path, database_url):
    with (
        serving(tmp_path, "--no-worker", database_url=database_url) as editor,
        serving(tmp_path, "--no-worker", database_url=database_url) as server,
    ):
        editor.post("/v1/items", [{"item_id": f"i{number}"} for number in range(10)])
        for number in range(10):
            save(
                editor.http, "top", kind="personal", limit=1, pins=[{"item_id": f"i{number}", "position": 1}]
            )
            assert ids(rows(server.http, "top")[0]) == [f"i{number}"]
        editor.http.delete("/v1/scenarios/top")
        assert rows(server.http, "top")[0]["items"] == []
