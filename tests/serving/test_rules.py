"""Filters, boosts, caps and paging, against a plain reference on random catalogues that keep changing."""

import random
import time
from collections import Counter
from datetime import UTC, datetime
from functools import partial
from math import prod

import pytest

from app.domain.records import EventBatch, ItemUpdate
from app.serving.catalogue import catalogue, item_table
from app.serving.lists import scoring, text_matches
from app.serving.lists.options import ListOptions
from app.serving.profiles.subjects import VisitorEvent
from app.store import Item
from tests.shop import genre_ratings, ids_of

FAN = "horror-fan-00"
START = 1_700_000_000  # the clock that the tests set, in Unix seconds
EVERYTHING = 1_000


def iso(seconds):
    return datetime.fromtimestamp(seconds, UTC).isoformat()


# The values that an attribute may have, of every type. None is a missing one.
VALUES = {
    "price": [None, -1, 0, 5, 19.5, 20, 20.0, "7", "free", True, ["5"]],
    "brand": [None, "acme", "Acme", "zeta", "a|b", "1", 1, True, ["acme", "zeta"], ["zeta", "zeta"], []],
    "expires": [None, "never", *(spell(START + step) for step in range(0, 40, 4) for spell in (int, iso))],
}


def price(item):
    value = item.attributes.get("price")
    return 7 if value == "7" else value if type(value) in (int, float) else float("nan")


def expiry(item):
    value = item.attributes.get("expires", "never")
    if value == "never":
        return float("nan")
    return datetime.fromisoformat(value).timestamp() if isinstance(value, str) else value


def values(item, name):
    """What an item has under a name, spelled so that 1, "1" and true differ and 20 and 20.0 do not."""
    value = list(item.categories) if name == "category" else item.attributes.get(name, [])
    listed = value if isinstance(value, list) else [value]
    return {repr(float(each) if type(each) is int else each) for each in listed}


# Each filter, with its meaning written out.
FILTERS = {
    "price<20": lambda item: price(item) < 20,
    "price<=20": lambda item: price(item) <= 20,
    "price>0": lambda item: price(item) > 0,
    "price>=19.5": lambda item: price(item) >= 19.5,
    "price=20|5": lambda item: values(item, "price") & {"20.0", "5.0", "'5'"},
    "brand=acme": lambda item: "'acme'" in values(item, "brand"),
    "brand!=acme|zeta": lambda item: not values(item, "brand") & {"'acme'", "'zeta'"},
    r"brand=a\|b|1": lambda item: values(item, "brand") & {"'a|b'", "'1'", "1.0"},
    "brand=true": lambda item: values(item, "brand") == {"True"},
    "category=x|horror": lambda item: {"x", "horror"} & set(item.categories),
    "category!=y": lambda item: "y" not in item.categories,
    "expires>now": lambda item: expiry(item) > time.time(),
    "expires<=now": lambda item: expiry(item) <= time.time(),
    "expires>=now": lambda item: expiry(item) >= time.time(),
    f"expires<{iso(START + 20)}": lambda item: expiry(item) < START + 20,
    "colour!=red": lambda item: True,
}


def change(shop, chance, item_ids):
    shop.store.items.write(
        [
            ItemUpdate(
                item_id,
                categories=tuple(chance.sample("xyz", chance.randrange(3))),
                hidden=chance.random() < 0.1,
                attributes={name: chance.choice(options) for name, options in VALUES.items()},
            )
            for item_id in item_ids
        ]
    )


def factor_of(item, boosts):
    return prod(factor for text, factor in boosts if FILTERS[text](item))


def expected(plain, unscored, items, filters, boosts, caps, exclude):
    """Apply the rules, one item at a time, to the whole ranking without any."""

    def place(entry):
        item_id, score = entry["item_id"], entry["score"]
        if item_id not in items:  # a candidate that the catalogue lacks
            return 2, 0, ""
        factor = factor_of(items[item_id], boosts)
        if item_id in unscored:
            return 1, -factor, item_id
        return 0, -(score * factor if score > 0 else score / factor), ""

    used, kept = Counter(), []
    for item in (items.get(each["item_id"], Item(each["item_id"])) for each in sorted(plain, key=place)):
        if item.item_id in exclude or not all(FILTERS[text](item) for text in filters):
            continue
        groups = [(name, value, most) for name, most in caps for value in values(item, name)]
        if all(used[group] < group[2] for group in groups):
            used.update(groups)
            kept.append(item.item_id)
    return kept


@pytest.fixture
def viewed_films(shop):
    """A model of events alone: each good rating of `films` is a view."""
    users, items, _ = zip(*(rating for rating in genre_ratings() if rating[2] >= 4), strict=True)
    shop.store.items.write([ItemUpdate(item_id, item_id) for item_id in sorted(set(items))])
    count = len(users)
    shop.store.events.write(EventBatch(users, items, ["view"] * count, [1.0] * count, [None] * count))
    shop.fit()
    return shop


def kinds_of_list(shop, chance, item_ids):
    """Return functions from options to a list."""
    service, basket = shop.service, [VisitorEvent("western-01"), VisitorEvent("new-2", "purchase")]

    def made_by(method, *subject, **fixed):
        return lambda **options: method(*subject, ListOptions(**fixed, **options))

    with_own = {"order": "rating", "include_rated": True} if shop.snapshot.model else {"include_seen": True}
    return [
        made_by(service.recommend, FAN),
        made_by(service.recommend, "stranger"),
        made_by(service.recommend, FAN, **with_own),
        made_by(service.recommend, FAN, candidates=chance.sample(item_ids, 40)),
        made_by(service.recommend, FAN, category=["x", "y"]),
        made_by(shop.for_visitor, [("comedy-00", 5), ("new-1", 4)]),
        made_by(partial(shop.for_visitor, events=basket), []),
        made_by(shop.for_group, [FAN, "comedy-fan-00"], "least_misery"),
        made_by(shop.trending),
        partial(shop.similar_items, "western-19"),
    ]


def random_rules(chance, item_ids, boost_count):
    filters = chance.sample(list(FILTERS), chance.choice([0, 1, 1, 2]))
    boosts = [(text, chance.choice([0.25, 2, 64])) for text in chance.sample(list(FILTERS), boost_count)]
    names = chance.sample(["brand", "category", "price", "colour"], chance.randrange(3))
    return filters, boosts, [(name, chance.randint(1, 4)) for name in names], chance.sample(item_ids, 5)


def as_options(filters, boosts, caps=(), exclude=()):
    return {
        "filter": filters,
        "boost": [f"{text}:{factor}" for text, factor in boosts],
        "max_per": [f"{name}:{most}" for name, most in caps],
        "exclude": exclude,
    }


def ids_in_order_of_score(found):
    scores = [entry["score"] for entry in found["items"]]
    assert scores == sorted(scores, reverse=True)
    return ids_of(found)


@pytest.mark.parametrize(("seed", "fixture"), [(0, "films"), (1, "films"), (2, "viewed_films")])
def test_every_kind_of_list_follows_the_reference(request, monkeypatch, seed, fixture):
    films, chance, clock = request.getfixturevalue(fixture), random.Random(seed), [START]
    assert films.snapshot.ranker.blend.hidden.any()  # the blend is a learned one
    if seed:  # take the ways that large catalogues take
        monkeypatch.setattr(catalogue, "MAX_SORTED_ITEMS", 2)
        monkeypatch.setattr(catalogue, "MAX_PATCHED_ITEMS", 8)
        monkeypatch.setattr(item_table, "MAX_INSERTED_SHARE", 0.1 * seed)
    monkeypatch.setattr(time, "time", lambda: clock[0])
    fitted = list(films.snapshot.items.ids)
    unscored = {f"new-{number}" for number in range(100)}
    item_ids, lengths = fitted + sorted(unscored), Counter()
    change(films, chance, item_ids[:100])

    for step in range(12):
        clock[0] += chance.choice([0, 2, 4, 4, -2])
        for item in chance.sample(films.store.items.changes_since().items, 2):
            if item.item_id != "western-19":
                films.store.items.delete(item.item_id)
                unscored.add(item.item_id)
        change(films, chance, chance.sample(item_ids, chance.choice([1, 5, 5, 60])))
        if step % 6 == 5:
            films.service.serve(films.snapshot, step)
        items = {item.item_id: item for item in films.store.items.changes_since().items}
        visible = {item_id for item_id, item in items.items() if not item.hidden}
        assert set(films.top("stranger", limit=EVERYTHING)) == visible

        for make_list in kinds_of_list(films, chance, item_ids):
            rules, plain = random_rules(chance, item_ids, step % 3), make_list(limit=EVERYTHING)["items"]
            # Text gives some new items a score. The others get at most 0, or the lowest rating.
            last = {entry["item_id"] for entry in plain if entry["score"] <= 0 or entry["score"] == 1}
            # A boost lifts an item that nobody has met to a place of its own, which a cap would then count.
            if lifted := {each for each in unscored & set(items) if factor_of(items[each], rules[1]) > 1}:
                rules = *rules[:2], [], rules[3]
            reference = expected(plain, unscored & last, items, *rules)
            ruled, size = partial(make_list, **as_options(*rules)), chance.randint(1, 12)
            whole = ruled(limit=EVERYTHING, include_attributes=True)
            wanted = ids_in_order_of_score(whole)
            assert sorted(wanted) == sorted(reference)
            assert [it for it in wanted if it not in lifted] == [it for it in reference if it not in lifted]
            for entry in whole["items"]:
                assert entry["attributes"] == items.get(entry["item_id"], Item("")).attributes
            for offset in 0, size, chance.randrange(len(wanted) + 2):
                assert ids_of(ruled(limit=size, offset=offset)) == wanted[offset : offset + size]
            varied = ids_of(ruled(limit=EVERYTHING, diversity=0.5))
            assert sorted(varied) == sorted(wanted)
            assert ids_of(ruled(limit=size, offset=size, diversity=0.5)) == varied[size : 2 * size]
            lengths[len(wanted) > size] += 1
    assert min(lengths[True], lengths[False]) > 10  # both full and short pages were met


@pytest.mark.parametrize(("seed", "fixture"), [(0, "films"), (1, "viewed_films")])
def test_lists_stay_full_and_pages_disjoint_when_only_some_items_are_candidates(
    request, monkeypatch, seed, fixture
):
    """Filters and boosts now decide which items the blend scores, so the order is no longer the plain one."""
    films, chance = request.getfixturevalue(fixture), random.Random(seed)
    monkeypatch.setattr(time, "time", lambda: START + 10)
    monkeypatch.setattr(scoring, "POOL", 8)
    for name in "COMPARED", "COMPARED_IF_NARROWED", "PROPOSED":
        monkeypatch.setattr(text_matches, name, 8)
    item_ids = [*films.snapshot.items.ids, *(f"new-{number}" for number in range(100))]
    change(films, chance, item_ids)
    items = {item.item_id: item for item in films.store.items.changes_since().items}

    for step in range(6):
        for make_list in kinds_of_list(films, chance, item_ids):
            filters, boosts, caps, exclude = rules = random_rules(chance, item_ids, step % 3)
            plain = make_list(limit=EVERYTHING)["items"]
            uncapped = make_list(limit=EVERYTHING, **as_options(filters, boosts))
            passing = expected(plain, (), items, filters, (), (), ())
            assert sorted(ids_in_order_of_score(uncapped)) == sorted(passing)

            ruled = partial(make_list, **as_options(*rules), explore=0.3 * (step % 2))
            whole, size = ids_in_order_of_score(ruled(limit=EVERYTHING)), chance.randint(1, 12)
            wanted = expected(uncapped["items"], (), items, (), (), caps, exclude)
            if step % 2:  # an explored item may use up a cap before a better one
                offered = [each for each in dict.fromkeys(whole + passing) if each in passing]
                entries = [{"item_id": each, "score": 0} for each in offered]
                assert whole == expected(entries, (), items, (), (), caps, exclude)
            else:
                assert whole == wanted
            for offset in 0, size, 2 * size:
                assert ids_of(ruled(limit=size, offset=offset)) == whole[offset : offset + size]


def test_a_cap_that_removes_nearly_everything_ranks_only_a_few_times(films, monkeypatch):
    updates = [ItemUpdate(f"new-{number:04}", attributes={"brand": "acme"}) for number in range(3_000)]
    updates += [ItemUpdate(item_id, attributes={"brand": "acme"}) for item_id in films.snapshot.items.ids]
    films.store.items.write([*updates, ItemUpdate("rare", attributes={"brand": "zeta"})])
    first, counts, best = films.top(FAN)[0], [], scoring.Scoring.best
    monkeypatch.setattr(scoring.Scoring, "best", lambda *given: counts.append(given[-1]) or best(*given))
    assert films.top(FAN, max_per=["brand:1"]) == [first, "rare"]
    assert counts == [30, 60]


def test_a_boost_raises_a_negative_score(shelf):
    def scores(**options):
        found = shelf.similar_items("horror-00", 100, category=["comedy"], **options)
        return {entry["item_id"]: entry["score"] for entry in found["items"]}

    plain, boosted = scores(), scores(boost=["category=comedy:2"])
    assert min(plain.values()) < 0
    assert all(boosted[item_id] > score for item_id, score in plain.items())


def test_a_name_that_no_item_has_gets_a_note_for_as_long_as_that_is_so(stored_films):
    def notes():
        options = ListOptions(
            filter=["price<5", "price>1"],
            boost=["category=opera:2"],
            max_per=["brand:1"],
        )
        found = stored_films.service.recommend(FAN, options)["notes"]
        return [note.split('"')[1] for note in found if note.startswith("No item has the attribute")]

    assert notes() == ["price", "brand"]
    stored_films.describe("new", attributes={"price": 9, "brand": "acme"})
    assert notes() == []
    stored_films.describe("new", attributes={"brand": None})
    assert notes() == ["brand"]
    stored_films.store.items.delete("new")
    assert notes() == ["price", "brand"]


def test_an_item_expires_on_time_though_its_filter_was_cached_before_it_came(films, monkeypatch):
    def offered(seconds):
        monkeypatch.setattr(time, "time", lambda: START + seconds)
        return films.top(FAN, filter=["expires>now"])

    assert offered(0) == []
    films.describe("offer", attributes={"expires": iso(START + 10)})
    assert [offered(seconds) for seconds in (1, 9.9, 10, 11, 9)] == [["offer"], ["offer"], [], [], ["offer"]]
