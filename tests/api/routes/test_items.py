from tests.api.caller import ids, places, problem

DUNE = {"item_id": "dune", "title": "Dune", "categories": ["Sci-Fi", "Epic"], "hidden": True}
DUNE |= {"description": "Sand.", "attributes": {"price": 9.5, "formats": ["dvd"]}}


def test_a_rating_creates_its_item(api):
    api.rate("u1", 7, 1)
    blank = {"title": None, "categories": [], "hidden": False, "description": None, "attributes": {}}
    assert api.read("/v1/items/7") == {"item_id": "7", **blank}


def test_a_field_left_out_keeps_its_value_and_null_clears_it(api):
    assert api.write("/v1/items", DUNE) == {"accepted": 1}
    assert api.write("/v1/items", [{"item_id": "dune"}, {"item_id": "dune", "title": "II"}]) == {
        "accepted": 2
    }
    assert api.read("/v1/items/dune") == DUNE | {"title": "II"}
    changed = api.patch("/v1/items/dune", json={"title": None, "categories": None}).json()
    assert changed == api.read("/v1/items/dune") == DUNE | {"title": None, "categories": []}


def test_an_item_can_be_sent_back_as_it_was_read_but_not_under_another_id(api):
    api.write("/v1/items", DUNE)
    assert api.patch("/v1/items/dune", json=DUNE | {"hidden": False}).json()["hidden"] is False
    assert places(api.patch("/v1/items/dune", json={"item_id": "alien"})) == ["body.item_id"]


def test_an_unknown_item_is_not_found_and_not_created(api):
    problem(api.patch("/v1/items/dune", json={"title": "Dune"}), 404)
    problem(api.get("/v1/items/dune"), 404)
    problem(api.delete("/v1/items/dune"), 404)


def test_deleting_an_item_removes_its_ratings_while_hiding_keeps_them(api):
    api.rate_all([("u1", "dune", 1), ("u1", "alien", 2)])
    api.write("/v1/items", DUNE)
    assert api.ratings_of("u1") == {"alien": 2, "dune": 1}
    assert api.delete("/v1/items/dune").json() == DUNE
    assert api.ratings_of("u1") == {"alien": 2}


def test_the_catalogue_is_searched_filtered_and_paged(api):
    titles = {"a": "100% Wolf", "b": "The WOLF Man", "c": "Heat"}
    api.write("/v1/items", [{"item_id": id, "title": titles[id], "categories": [id * 2]} for id in titles])
    assert ids(api.read("/v1/items", q="wolf")) == ["a", "b"]
    assert ids(api.read("/v1/items", q="%")) == ["a"]
    assert ids(api.read("/v1/items", category=["cc", "aa"])) == ["a", "c"]
    first = api.read("/v1/items", limit=2)
    assert ids(first) + ids(api.read("/v1/items", cursor=first["next_cursor"])) == ["a", "b", "c"]
    assert places(api.get("/v1/items?q=%00")) == ["query.q"]


def test_attributes_are_merged_and_null_removes_one(api):
    api.write("/v1/items", DUNE)
    change = {"description": None, "attributes": {"price": None, "in_stock": True}}
    changed = api.patch("/v1/items/dune", json=change).json()
    assert changed == DUNE | {"description": None, "attributes": {"formats": ["dvd"], "in_stock": True}}


def test_a_bad_description_or_attribute_is_named_and_nothing_is_stored(api):
    bad = [
        {"description": "x" * 20_001},
        {"attributes": {"size": {"width": 3}}},
        {"attributes": {"sizes": [1, 2]}},
        {"attributes": {"": 1}},
        {"attributes": {"brand": "a\0"}},
        {"attributes": dict.fromkeys(map(str, range(101)), 1)},
        {"attributes": ["price"]},
    ]
    response = api.post("/v1/items", json=[DUNE, *({"item_id": "a", **each} for each in bad)])
    assert places(response) == ["body[1].description", *(f"body[{n}].attributes" for n in range(2, 8))]
    assert 'in the attribute "size"' in response.json()["errors"][1]["message"]
    assert api.read("/v1/items")["items"] == []


def test_a_search_is_ordered_by_relevance_and_filtered_by_attributes(api):
    titles = {"a": "Werewolf", "b": "The Wolf of Wall Street", "c": "Wolf", "d": "Heat"}
    items = [{"item_id": id, "title": titles[id], "attributes": {"price": n}} for n, id in enumerate(titles)]
    api.write("/v1/items", items)
    assert ids(api.read("/v1/items", q="wolf", order="relevance")) == ["c", "b", "a"]
    assert ids(api.read("/v1/items", filter=["price>0", "price!=2"])) == ["b", "d"]
    assert places(api.get("/v1/items?order=relevance")) == ["query.order"]
    assert places(api.get("/v1/items?filter=price")) == ["query.filter[0]"]
