import http.client
import json
import time

import pytest

from tests.api.caller import calling, places, problem

RATING = {"user_id": "u1", "item_id": "a", "rating": 1}


def rating_with(field, text):
    return json.dumps(RATING | {field: "@"}).replace('"@"', text)


@pytest.mark.parametrize(
    ("field", "text"),
    [
        *(("user_id", text) for text in ("true", "null", "1.5", "7.0", "[]", "{}", '""', '"."', '".."')),
        *(("item_id", text) for text in (r'"\u0000"', r'"a\n"', r'"\u007f"', r'"\ud800"', "9" * 256)),
        *(("rating", text) for text in ("NaN", "Infinity", "-Infinity", "1e999", "1.1e12", "9" * 400)),
        *(("rating", text) for text in ("true", "null", '"4"', "[4]", "[" * 200 + "]" * 200)),
        *(("timestamp", text) for text in ("true", "NaN", "1e300", "-1e300", "9" * 400, '"soon"', '""')),
        *(("timestamp", text) for text in ('"9999-01-01"', '"0001-01-01T00:00+23:59"', r'"\ud800"')),
        ("timestmap", "5"),
    ],
    ids=lambda value: value[:24],
)
def test_a_value_that_breaks_its_rule_is_refused_with_its_place(fitted, field, text):
    assert places(fitted.post("/v1/ratings", content=rating_with(field, text))) == [f"body.{field}"]
    assert places(fitted.post("/v1/ratings", content=f"[{rating_with(field, text)}]")) == [f"body[0].{field}"]


@pytest.mark.parametrize(
    "fields",
    [
        {"title": 5},
        {"title": "\0"},
        {"title": "\ud800"},
        {"categories": "x"},
        {"categories": [1]},
        {"hidden": 1},
    ],
)
def test_so_is_a_field_of_an_item(fitted, fields):
    response = fitted.post("/v1/items", content=json.dumps({"item_id": "a"} | fields))
    assert places(response) == [f"body.{name}" for name in fields]


def test_milliseconds_get_a_hint(fitted):
    response = fitted.post("/v1/ratings", json=RATING | {"timestamp": int(time.time() * 1000)})
    assert "milliseconds" in problem(response, 422)["detail"]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"", "it is empty"),
        (b'{"user_id": "u1",\n oops}', "line 2, column 2"),
        (b"user_id=u1&item_id=a", "not JSON"),
        (b'{"user_id": "caf\xe9"}', "not UTF-8"),
        (b"[" * 100_000, "nested too deeply"),
        (b"9" * 5000, "thousands of digits"),
        (b"null", "must be a JSON object"),
        (b"[[]]", "must be a JSON object"),
        (b'{"\\ud800": 1}', "body"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_body_that_cannot_be_read_is_refused_with_the_cause(fitted, body, cause):
    assert cause in problem(fitted.post("/v1/ratings", content=body), 422)["detail"]


def test_no_depth_of_nesting_slips_between_the_parser_and_the_rules(fitted):
    for depth in range(800, 1010, 3):
        problem(fitted.post("/v1/ratings", content=rating_with("rating", "[" * depth + "]" * depth)), 422)


def test_a_hundred_errors_are_listed_and_all_are_counted(fitted):
    refusal = problem(fitted.post("/v1/ratings", json=[RATING | {"rating": None}] * 2000), 422)
    assert len(refusal["errors"]) == 100
    assert "all 2,000 invalid values" in refusal["detail"]


@pytest.mark.parametrize("content_type", ["application/x-www-form-urlencoded", "text/plain", None])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_is_json_whatever_it_is_labelled_as(fitted, content_type, encoding):
    body = '{"pairs": [{"user_id": "é", "item_id": "i0"}]}'.encode(encoding)
    headers = {"Content-Type": content_type} if content_type else {}
    assert (
        fitted.post("/v1/predictions", content=body, headers=headers).json()["predictions"][0]["user_id"]
        == "é"
    )


def test_the_batch_limit_is_met_exactly_and_named_past_it(fitted_url):
    with calling(fitted_url, max_batch=2) as api:
        assert len(api.write("/v1/predictions", {"pairs": [RATING] * 2})["predictions"]) == 2
        for path, body in (
            ("/v1/ratings", [RATING] * 3),
            ("/v1/events", [{"user_id": "a", "item_id": "b"}] * 3),
            ("/v1/items", [{"item_id": "a"}] * 3),
            ("/v1/predictions", {"pairs": [RATING] * 3}),
            ("/v1/recommendations", {"ratings": [RATING] * 3}),
            ("/v1/recommendations", {"ratings": [], "candidates": [1, 2, 3]}),
            ("/v1/recommendations", {"ratings": [], "exclude": [1, 2, 3]}),
        ):
            assert "SPECTREC_MAX_BATCH=2" in problem(api.post(path, json=body), 422)["detail"]


def test_limit_is_bounded_on_every_route_and_so_is_its_default(fitted_url):
    with calling(fitted_url, max_limit=3) as api:
        assert len(api.offered("stranger")) == len(api.offered("stranger", limit=3)) == 3
        lists = "users/u0/recommendations", "users/u0/similar", "items/i0/similar"
        for path in "ratings", "events", "items", "fits", *lists:
            assert "SPECTREC_MAX_LIMIT=3" in problem(api.get(f"/v1/{path}?limit=4"), 422)["detail"]
            assert places(api.get(f"/v1/{path}?limit=0")) == ["query.limit"]


def test_a_body_may_be_as_long_as_its_limit_and_an_import_longer(sqlite_url):
    with calling(sqlite_url, max_body_bytes=100) as api:
        assert api.post("/v1/ratings", content=json.dumps(RATING).ljust(100)).status_code == 200
        refusal = problem(api.post("/v1/ratings", content=json.dumps(RATING).ljust(101)), 413)
        assert "SPECTREC_MAX_BODY_BYTES=100" in refusal["detail"]
        assert api.post("/v1/import/ratings", content=json.dumps([RATING] * 9)).json()["accepted"] == 9


@pytest.mark.parametrize(
    ("header", "sent"),
    [
        (("Content-Length", str(2**24 + 1)), b""),
        (("Transfer-Encoding", "chunked"), b"2000000\r\n" + b" " * 2**24 + b" "),
    ],
    ids=["announced", "chunked"],
)
def test_a_long_body_is_refused_before_it_has_all_been_sent(server, header, sent):
    connection = http.client.HTTPConnection(server.url.removeprefix("http://"), timeout=60)
    try:
        connection.putrequest("POST", "/v1/ratings")
        connection.putheader(*header)
        connection.endheaders(sent)
        response = connection.getresponse()
        assert response.status == 413
        assert "16 MiB" in json.load(response)["detail"]
    finally:
        connection.close()
