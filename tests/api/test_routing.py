from urllib.parse import quote

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.api.routing import decode_segment, encode_path
from tests.api.caller import escaped, ids, places, problem

AWKWARD = [
    "a/b",
    "a%2Fb",
    "/",
    "%",
    "a b+c",
    " ",
    "?#&=;",
    "../..",
    "...",
    "x/similar",
    "\\",
    "Ünï/😀",
    "é" * 255,
]


def test_every_id_that_can_be_stored_can_be_read_predicted_and_deleted(api):
    api.rate_all((user, item, 3) for name in AWKWARD for user, item in ((name, name), (name, "plain")))
    api.fit()
    for name in AWKWARD:
        path = escaped(name)
        assert api.read(f"/v1/items/{path}")["item_id"] == name
        assert api.predict(name, name).items() >= {"user_id": name, "item_id": name, "basis": "model"}.items()
        assert api.list_for(name)["personalized"]
        assert name not in ids(api.read(f"/v1/items/{path}/similar", limit=50))
        assert api.delete(f"/v1/users/{path}/ratings/{path}").status_code == 204
        assert api.ratings_of(name) == {"plain": 3}
        assert api.delete(f"/v1/users/{path}").status_code == 204
        assert api.delete(f"/v1/items/{path}").json()["item_id"] == name
    assert ids(api.read("/v1/items")) == ["plain"]
    assert api.read("/v1/stats")["users"] == 0


@settings(derandomize=True, deadline=None, database=None)
@given(st.text(), st.sampled_from(["", "+:@!$&'()*,;="]))
def test_an_id_survives_the_path_however_much_of_it_is_escaped(name, left_alone):
    path = encode_path(b"/v1/%69tems/" + quote(name, safe=left_alone).encode())
    _, _, items, segment = path.split("/")
    assert (items, decode_segment(segment)) == ("items", name)


@pytest.mark.parametrize("segment", ["%00", "a%0A", "%FF", "%ED%A0%80", "%2E", "%2E%2E", "x" * 256])
def test_a_segment_that_is_no_id_is_refused(fitted, segment):
    assert places(fitted.get(f"/v1/items/{segment}")) == ["path.item"]
    assert places(fitted.get(f"/v1/users/{segment}/recommendations")) == ["path.user"]
    assert places(fitted.get(f"/v1/users/u0/predictions/{segment}")) == ["path.item"]


@pytest.mark.parametrize("path", ["/v2", "/v1/items/a/b", "/v1/items/", "/v1%2Fstats", "/static/none.js"])
def test_an_unknown_path_is_a_problem_too(fitted, path):
    problem(fitted.get(path), 404)


@pytest.mark.parametrize("path", ["%00", "..%2Fpages.py", "%2E%2E/pages.py", "x" * 300, "views", ""])
def test_only_static_files_are_served_as_such(fitted, path):
    problem(fitted.get(f"/static/{path}"), 404)


def test_a_wrong_method_is_told_all_the_right_ones(fitted):
    response = fitted.put("/v1/items/i0")
    problem(response, 405)
    assert response.headers["allow"] == "DELETE, GET, HEAD, PATCH"


def test_head_works_wherever_get_does(fitted):
    for path in "/healthz", "/v1/users/u0/recommendations":
        response = fitted.head(path)
        assert response.status_code == 200
        assert response.headers["content-length"] == str(len(fitted.get(path).content))
