"""Items that no fit has seen, which lists know by their text alone, and the places that `explore` keeps."""

import pytest

from app.domain.records import ItemUpdate
from app.serving.lists import text_matches
from app.serving.lists.options import ListOptions
from app.serving.profiles.subjects import VisitorEvent
from tests.shop import GENRES, genre_ratings, genres_of, ids_of

FAN = "horror-fan-00"


def add(shop, genre, count, **fields):
    item_ids = [f"{genre}-new-{number}" for number in range(count)]
    shop.store.items.write([ItemUpdate(each, f"{genre} story", (genre,), **fields) for each in item_ids])
    return item_ids


def new_places(item_ids):
    return [place for place, item_id in enumerate(item_ids) if "new" in item_id]


@pytest.mark.parametrize("compared", [1_000, 0], ids=["all compared", "proposed by the index"])
def test_a_sequel_and_its_original_are_similar_at_once(films, monkeypatch, compared):
    monkeypatch.setattr(text_matches, "COMPARED", compared)
    films.describe("horror-03", title="午夜凶铃")
    films.describe("sequel", title="午夜凶铃 2", categories=("horror",))

    assert ids_of(films.similar_items("sequel"))[0] == "horror-03"
    assert "sequel" in ids_of(films.similar_items("horror-03"))

    films.describe("sequel", title="Stagecoach", categories=("western",))
    assert genres_of(ids_of(films.similar_items("sequel"))) == {"western"}
    assert "sequel" not in ids_of(films.similar_items("horror-03"))


def test_a_list_with_a_new_item_is_not_scored_again_while_nothing_changes(films, monkeypatch):
    films.describe("new", title="horror", categories=("horror",))
    first = films.entries(FAN)
    monkeypatch.delattr("app.serving.lists.scorers.blend.Evidence")
    assert films.entries(FAN) == first
    assert "new" in [entry["item_id"] for entry in first]


def test_a_new_item_enters_the_lists_of_those_who_like_its_kind_with_reasons(films):
    assert "new" not in films.top(FAN)  # which caches the list
    films.describe("new", title="horror", categories=("horror",))

    (entry,) = (each for each in films.entries(FAN, explain=True) if each["item_id"] == "new")
    assert genres_of(reason["item_id"] for reason in entry["because"]) == {"horror"}
    assert "new" in films.top(FAN) and "new" not in films.top("comedy-fan-00")

    films.describe("new", hidden=True)
    assert "new" not in films.top(FAN)


def test_a_dislike_raises_no_new_item(films):
    add(films, "horror", 1), add(films, "western", 1)
    options = ListOptions(candidates=["horror-new-0", "western-new-0"])

    first, second = films.for_visitor([("horror-00", 1), ("western-00", 5)], options)["items"]

    assert (first["item_id"], second["score"]) == ("western-new-0", 0)


@pytest.mark.parametrize(("earlier", "later"), [("horror", "western"), ("western", "horror")])
def test_the_latest_items_of_a_history_count_most(films, earlier, later):
    options = ListOptions(candidates=add(films, "horror", 1) + add(films, "western", 1))
    events = [VisitorEvent(f"{genre}-{number:02}") for genre in (earlier, later) for number in range(5)]

    assert ids_of(films.for_visitor([], options, events))[0] == f"{later}-new-0"


def test_a_member_with_a_long_history_has_no_more_say_on_new_items(films):
    options = ListOptions(candidates=add(films, "horror", 1) + add(films, "western", 1))
    films.rate(*(("long", f"horror-{number:02}", 5) for number in range(16)))
    films.rate(*(("short", f"western-{number:02}", 5) for number in range(4)))

    first, second = films.for_group(["long", "short"], "average", options)["items"]

    assert second["score"] == pytest.approx(first["score"], rel=0.2)


def test_thousands_of_new_items_that_fit_do_not_crowd_out_the_known_ones(films):
    usual = films.top(FAN, limit=5)
    add(films, "horror", 3_000)

    assert films.top(FAN, limit=5) == usual


def test_a_history_of_new_items_alone_gives_a_fitting_list(films):
    (liked,) = add(films, "western", 1)
    films.rate(("newcomer", liked, 5), ("newcomer", "unheard of", 5))

    found = films.service.recommend("newcomer", ListOptions(explain=True))

    assert found["personalized"] and genres_of(ids_of(found)) == {"western"} and liked not in ids_of(found)
    assert {reason["item_id"] for entry in found["items"] for reason in entry["because"]} == {liked}


@pytest.mark.parametrize(
    ("share", "places"), [(0.1, [5]), (0.2, [2, 7]), (0.5, [1, 3, 5, 7, 9]), (1, list(range(10)))]
)
def test_explore_keeps_its_share_of_places_for_the_best_suited(films, share, places):
    for genre in GENRES:
        add(films, genre, 30)
    usual, entries = films.top(FAN, limit=5), films.entries(FAN, explore=share)
    listed, scores = ([entry[key] for entry in entries] for key in ("item_id", "score"))

    assert new_places(usual) == [] and new_places(listed)[: len(places)] == places
    assert genres_of(listed[place] for place in places) == {"horror"}
    assert [each for each in listed if "new" not in each][:5] == usual[: 10 - len(places)]
    assert scores == sorted(scores, reverse=True)


def test_explore_follows_the_rules(films):
    add(films, "horror", 30, attributes={"brand": "acme"})
    add(films, "comedy", 30, attributes={"brand": "zeta"})

    def explored(**options):
        listed = films.top(FAN, explore=0.5, limit=6, **options)
        return [each.split("-")[0] for each in listed[1::2] if "new" in each]

    assert explored(filter=["brand!=acme"]) == ["comedy"] * 3
    assert explored(boost=["brand=acme:2"], diversity=0.3) == ["horror"] * 3
    assert explored(max_per=["brand:2"]) == ["horror", "horror", "comedy"]
    assert explored(candidates=[*films.top(FAN, limit=5), "comedy-new-3"]) == ["comedy"]
    assert "horror-new-0" not in films.top(FAN, explore=1, exclude=["horror-new-0"])


@pytest.mark.parametrize("options", [{}, {"diversity": 0.5}, {"max_per": ["category:9"]}])
def test_pages_with_explore_are_parts_of_one_list(films, options):
    for genre in GENRES:
        add(films, genre, 6)
    whole = films.top(FAN, explore=0.3, limit=100, **options)

    pages = [films.top(FAN, explore=0.3, limit=7, offset=offset, **options) for offset in range(0, 100, 7)]

    assert [each for page in pages for each in page] == whole
    assert len(set(whole)) == len(whole) == len(films.top(FAN, limit=100, **options))


def test_without_text_explore_offers_rare_items_and_shares_new_ones_among_users(shop):
    shop.open([*genre_ratings(), ("horror-fan-01", "rare", 5), ("horror-fan-02", "rare", 5)])
    shop.store.items.write([ItemUpdate(f"new-{number:03}") for number in range(300)])
    fans = [f"horror-fan-{fan}" for fan in range(10, 40)]
    fans = [fan for fan in fans if "rare" not in shop.top(fan, limit=7)][:20]  # some get it on its merits

    lists = [shop.top(fan, explore=0.2) for fan in fans]

    assert {listed[7] for listed in lists} == {"rare"}
    assert genres_of(listed[2] for listed in lists) == {"new"} and len({listed[2] for listed in lists}) > 15


def test_a_change_in_a_large_catalogue_is_followed_without_a_new_search(films, monkeypatch):
    films.store.items.write([ItemUpdate(f"tool-{number}", "a spanner") for number in range(400)])
    usual, index = films.top(FAN), films.service._current.live.catalogue.table.text
    tastes, taste_profile = [], index.taste_profile
    monkeypatch.setattr(index, "taste_profile", lambda *given: tastes.append(1) or taste_profile(*given))

    films.describe("horror-00", attributes={"price": 5})
    films.describe("hammer", title="a hammer")
    assert films.top(FAN) == usual and not tastes

    films.describe("new", title="horror", categories=("horror",))
    assert "new" in films.top(FAN) and tastes
