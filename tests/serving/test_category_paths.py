"""A category matches its descendants."""

from app.domain.filters import parse_filter

PATHS = {
    "comedy-00": "Home",
    "comedy-01": "Home > Warmers",
    "comedy-02": "Home>Warmers>Hand",
    "comedy-03": "Homeware",
    "comedy-04": "Garden > Home",
    "new": "Home > Warmers > Foot",
}


def test_a_category_matches_its_descendants_in_lists_and_in_the_catalogue(stored_films):
    assert stored_films.top("stranger", category=["Home"]) == []  # so that the cached mask must follow
    for item_id, path in PATHS.items():
        stored_films.describe(item_id, categories=(path,))
    at_home = {"comedy-00", "comedy-01", "comedy-02", "new"}
    for rules in {"category": ["Home"]}, {"filter": ["category=Home|Attic"]}:
        assert set(stored_films.top("stranger", **rules)) == at_home
    assert set(stored_films.top("stranger", category=["Home > Warmers"])) == {"comedy-01", "new"}
    assert set(PATHS) - set(stored_films.top("stranger", filter=["category!=Home"], limit=100)) == at_home
    found = stored_films.store.items.search(filters=[parse_filter("category=Home")]).entries
    assert {item.item_id for item in found} == at_home
    assert stored_films.store.items.search(categories=["Home"]).entries == found


def test_a_cap_counts_only_an_items_own_categories(films):
    for item_id, path in PATHS.items():
        films.describe(item_id, categories=(path,))
    assert set(PATHS) < set(films.top("horror-fan-00", max_per=["category:1"], limit=9, include_rated=True))
