import random
import time

from app.domain.filters import parse_filter, value_of
from app.domain.records import ItemUpdate
from tests.store.writing import every_page

TITLES = {
    "1": "Mustard",
    "2": "Stargate",
    "3": "Star Wars: The Return",
    "4": "Wars, Star (1977)",
    "5": "Lone Star",
    "6": "Łódź (*?[a-z]\\)",
    "7": "Войнами",
    "8": "Война и мир",
    "star": "A long title without that word",
}
VALUES = [
    *(0, -0.0, 1, -1, 1.0, 0.1 + 0.2, 0.3, 19.99, 20, 2**62 + 1, 1e308, 5e-324, True, False),
    *("1", "19.99", "true", "acme", "Acme", "é", '"a"', "50%_/", "2001-02-03", "2999-01-01T00:00:00Z", ""),
    *([], ["acme", "1"], ["é", '"a"']),
]
NAMES = ["price", "a.b", 'é"', "' OR 1=1 --"]


def found(store, page_size=2, **options):
    return [item.item_id for page in every_page(store.items.search, page_size, **options) for item in page]


def test_the_best_match_comes_first_whatever_the_order_case_and_accents_of_the_words(store):
    store.items.write([ItemUpdate(*each) for each in TITLES.items()])
    expected = {
        "star": ["star", "5", "4", "3", "2", "1"],
        "STAR wärs": ["4", "3"],
        "wars star": ["4", "3"],
        "lodz *?[a-z]\\": ["6"],
        "война": ["8", "7"],
        " ": list(TITLES),
    }
    assert {q: found(store, q=q, order="relevance") for q in expected} == expected


def test_a_search_forgives_punctuation_and_plurals_and_finds_categories_after_titles(store):
    catalogue = {
        "a": ("Spider-Man", ()),
        "b": ("Schindler’s List", ()),
        "c": ("Dome tent", ()),
        "d": ("Tarp", ("Camping > Tents", "Küche")),
        "e": ("Batman", ("Sci-Fi",)),
        "f": ("Battery box", ()),
        "g": ("C++ in 1.5 days", ()),
    }
    store.items.write([ItemUpdate(id, *rest, hidden=id == "d") for id, rest in catalogue.items()])
    expected = {
        **{"spiderman": "a", "spider man": "a", "schindlers list": "b", "schindler's": "b", "bat-man": "e"},
        **{"tents": "cd", "tent": "cd", "camping tarps": "d", "kuche": "d", "scifi": "e", "sci-fi": "e"},
        **{"batteries": "f", "boxes": "f", "c++": "g", "15": "", "campingtents": ""},
    }
    assert {q: "".join(found(store, q=q, order="relevance")) for q in expected} == expected
    assert [found(store, q="tents", hidden=hidden) for hidden in (True, False)] == [["d"], ["c"]]
    assert found(store, hidden=True, with_hidden=False) == []


def test_filters_select_the_items_that_pass_them_in_memory(store):
    chance = random.Random(0)
    catalogue = [
        ItemUpdate(
            f"i{number:03}",
            title="x" * (200 - number),
            categories=tuple(chance.sample(["acme", "é", "1"], chance.randrange(3))),
            attributes={name: chance.choice(VALUES) for name in chance.sample(NAMES, 3)},
        )
        for number in range(150)
    ]
    store.items.write(catalogue)
    numbers = ["0", "1", "0.3", "19.99", "5e-324", "-1.7976931348623157e308", str(2**62), "2001-02-03", "now"]
    words = [*numbers, "true", "FALSE", "acme", "é", '"a"', "50%_/", "%"]

    def random_filter():
        name = chance.choice([*NAMES, "category", "unknown"]).replace("=", "\\=")
        if chance.random() < 0.4:
            return parse_filter(name + chance.choice(["<", "<=", ">", ">="]) + chance.choice(numbers))
        values = "|".join(chance.sample(words, chance.randint(1, 3)))
        return parse_filter(name + chance.choice(["=", "=", "!="]) + values)

    for _ in range(150):
        filters, now = [random_filter() for _ in range(chance.choice([1, 1, 2]))], time.time()
        expected = [
            item.item_id
            for item in catalogue
            if all(
                each.passes(value_of(each.name, item.categories, item.attributes), now) for each in filters
            )
        ]
        if chance.random() < 0.8:
            assert found(store, 60, filters=filters) == expected, filters
        else:
            assert found(store, 60, filters=filters, q="x", order="relevance") == expected[::-1], filters
