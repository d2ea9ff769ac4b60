"""Short ways to show rows, click, buy and read the results, for any HTTP client of the service."""

ITEMS = [
    {"item_id": "tent", "title": "Tent", "attributes": {"price": 100}},
    {"item_id": "pegs", "title": "Pegs", "attributes": {"price": 2.5}},
    {"item_id": "lamp", "title": "Lamp", "attributes": {"price": 19.99}},
    {"item_id": "tee-s", "title": "Tee", "group_id": "tee", "attributes": {"price": 12}},
    {"item_id": "tee-m", "title": "Tee", "group_id": "tee", "attributes": {"price": 14}},
]
SHOWN = ["tent", "pegs", "tee-s"]


def post(http, path, body):
    response = http.post(path, json=body)
    assert response.is_success, response.text
    return response.json() if response.content else None


def open_shop(http):
    post(http, "/v1/items", ITEMS)
    for name in "home", "search":
        http.put(f"/v1/scenarios/{name}", json={"kind": "rank"}).raise_for_status()


def show(http, user, scenario="home"):
    return post(http, "/v1/page", {"user_id": user, "candidates": SHOWN, "rows": [scenario]})["rows"][0]


def click(http, user, item, row, **more):
    post(
        http,
        "/v1/events",
        {"user_id": user, "item_id": item, "type": "view", "list_id": row["list_id"], **more},
    )


def buy(http, user, *items, **more):
    post(
        http, "/v1/events", [{"user_id": user, "item_id": item, "type": "purchase", **more} for item in items]
    )


def log_in(http, visitor, user):
    post(http, f"/v1/users/{user}/merge", {"from_user_id": visitor})


def figures(http, scenario="home"):
    found = http.get(f"/v1/scenarios/{scenario}/results").raise_for_status().json()
    return found["lists"], found["clicks"], found["orders"], found["revenue"]


def start(http, name="trial", scenario="home", variants=None):
    variants = variants or [{"name": "row"}, {"name": "nothing", "changes": {"kind": "none"}}]
    return post(http, "/v1/experiments", {"name": name, "scenario": scenario, "variants": variants})


def groups(http, name="trial"):
    variants = http.get(f"/v1/experiments/{name}").raise_for_status().json()["variants"]
    return {each["name"]: (each["users"], each["buyers"], each["revenue"]) for each in variants}
