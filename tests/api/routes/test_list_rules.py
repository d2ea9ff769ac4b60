"""`filter`, `boost`, `max_per` and `include_attributes` over HTTP. Their effect is tested in the service."""

import pytest

from tests.api.caller import ids, places, problem

LIST, SIMILAR = "/v1/users/stranger/recommendations", "/v1/items/i0/similar"


def test_every_list_takes_rules_and_follows_a_changed_price_at_once(camps):
    items = [{"item_id": f"i{n}", "attributes": {"price": n, "brand": "ab"[n % 2]}} for n in range(10)]
    camps.write("/v1/items", items)
    rules = {
        "filter": ["price>=6", "colour!=red"],
        "boost": "price=8:1e6",
        "max_per": "brand:1",
        "include_attributes": True,
    }

    def answers():
        yield from (camps.read(path, **rules, exclude="i9") for path in (LIST, SIMILAR))
        for subject in {"ratings": []}, {"user_ids": ["u0", "u1"], "include_rated": True, "order": "rating"}:
            yield camps.write("/v1/recommendations", {**subject, **rules, "exclude": "i9"})

    for answer in answers():
        assert ids(answer) == ["i8", "i7"]
        assert answer["items"][0]["attributes"] == {"price": 8, "brand": "a"}
        assert answer["notes"] == [
            'No item has the attribute "colour". Check its spelling: it is case-sensitive.'
        ]
    camps.write("/v1/items", {"item_id": "i8", "attributes": {"price": 5.5}})
    assert [sorted(ids(answer)) for answer in answers()] == [["i6", "i7"]] * 4


def test_notes_and_attributes_come_only_when_asked_for(fitted):
    plain = fitted.read(SIMILAR)
    assert "notes" not in plain
    assert set(plain["items"][0]) == {"item_id", "title", "categories", "score"}
    assert fitted.read(SIMILAR, filter="category=c0|c1|c2") == {**plain, "notes": []}
    (note,) = fitted.read(SIMILAR, category="C1")["notes"]
    assert note == 'No item has "category" = "C1". The nearest value is "c1".'


@pytest.mark.parametrize(
    ("name", "good", "most"), [("filter", "a=b", 20), ("boost", "a=b:2", 20), ("max_per", "a:2", 5)]
)
def test_a_rule_that_is_malformed_or_one_too_many_is_refused_with_its_place(fitted, name, good, most):
    def refused(rules):
        found = [places(fitted.get(path, params={name: rules})) for path in (LIST, SIMILAR)]
        return [*found, places(fitted.post("/v1/recommendations", json={"ratings": [], name: rules}))]

    assert fitted.get(LIST, params={name: [good] * most}).is_success
    assert refused([good, "a"]) == [[f"query.{name}[1]"]] * 2 + [[f"body.{name}[1]"]]
    assert refused([good] * (most + 1)) == [[f"query.{name}"]] * 2 + [[f"body.{name}"]]
    assert places(fitted.post("/v1/recommendations", json={"ratings": [], name: 7})) == [f"body.{name}[0]"]


def test_a_refusal_points_at_the_character(fitted):
    assert problem(fitted.get(LIST, params={"filter": "price<cheap"}), 422)["detail"] == (
        'query.filter[0]: the filter "price<cheap" needs a number, a time such as 2024-05-31, or now'
        " at character 7. Correct it and try again."
    )
