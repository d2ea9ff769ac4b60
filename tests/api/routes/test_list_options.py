import pytest

from tests.api.caller import places

PATH = "/v1/users/u0/recommendations"


@pytest.mark.parametrize(
    "query",
    [
        "include_rated=1",
        "include_rated=yes&limit=9&limit=3&offset=2",
        "include_rated=true&category=c0&category=c%31&exclude=i0&exclude=i3",
        "include_rated=true&order=rating&diversity=.5&_unknown=x",
        "include_rated=false&explain=false&explore=0.5",
    ],
)
def test_a_query_means_the_same_on_get_and_on_post(fitted, query):
    posted = fitted.write(f"/v1/recommendations?{query}", {"user_ids": ["u0"]})
    assert posted["items"]
    assert fitted.get(f"{PATH}?{query}").json() == posted


@pytest.mark.parametrize(
    "query",
    [
        *(f"limit={limit}" for limit in ("0", "-1", "1001", "ten", "1.5", "", "9" * 5000)),
        *(f"offset={offset}" for offset in ("-1", "9" * 30)),
        *(f"diversity={diversity}" for diversity in ("nan", "inf", "1.01", "-0.1")),
        "explore=1.5",
        "order=best",
        "explain=perhaps",
        "include_rated=2",
    ],
    ids=lambda query: query[:24],
)
def test_an_invalid_option_is_refused_with_its_place(fitted, query):
    assert places(fitted.get(f"{PATH}?{query}")) == [f"query.{query.partition('=')[0]}"]


def test_a_refusal_quotes_the_value_and_gives_the_choices(fitted):
    assert fitted.get(f"{PATH}?order=best").json()["detail"] == (
        "query.order: it must be 'blend' or 'rating', not \"best\". Correct it and try again."
    )
    assert places(fitted.get(f"{PATH}?exclude=i0&exclude=%00")) == ["query.exclude[1]"]


def test_an_option_is_known_only_by_its_documented_name(fitted):
    assert places(fitted.get(f"{PATH}?categories=c0")) == ["query.categories"]
    refused = fitted.post("/v1/recommendations", json={"ratings": [], "categories": ["c0"]})
    assert places(refused) == ["body.categories"]
