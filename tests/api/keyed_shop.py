"""A service with a model of `order_shop`, and all three kinds of key."""

import time
from contextlib import contextmanager

import jwt

from tests.api.caller import calling
from tests.event_logs import as_json
from tests.order_shop import catalogue, order_events

SECRET = "a secret of more than thirty-two characters"
KEYS = {"api_key": "full", "read_key": "reader", "public_key": "public", "token_secret": SECRET}
READER, PUBLIC = {"X-API-Key": "reader"}, {"X-API-Key": "public"}
VISITOR = "visitor:0123456789abcdefghij"
BRANDS = "acme", "zeta", "nova"


def token(user="c1", secret=SECRET, algorithm="HS256", **claims):
    claims = {"sub": user, "exp": time.time() + 60} | claims
    return jwt.encode({name: value for name, value in claims.items() if value is not None}, secret, algorithm)


@contextmanager
def keyed(url, **settings):
    with calling(url, **KEYS | {"public_rate": 10_000} | settings) as api:
        api.headers["X-API-Key"] = "full"
        yield api


def stock(api):
    """Write the catalogue. Each item has a brand, a price, a link, an image and a secret cost."""
    api.store.items.write(items := catalogue())
    for place, item in enumerate(items):
        links = {"url": f"https://shop.example/{item.item_id}", "image_link": f"/{item.item_id}.jpg"}
        items[place] = {"item_id": item.item_id, "attributes": {"brand": BRANDS[place % 3], **links}}
        items[place]["attributes"] |= {"price": 10 + place, "cost": 5 + place}
    api.write("/v1/items", items)


def fill(url):
    with keyed(url) as api:
        stock(api)
        api.write("/v1/events", as_json(order_events()))
        api.fit()


def save(api, name, **scenario):
    return api.put(f"/v1/scenarios/{name}", json=scenario).raise_for_status().json()


def rows(api, *rows, headers=None, **page):
    response = api.post("/v1/page", json={"rows": rows, **page}, headers=headers)
    assert response.status_code == 200, response.text
    return response.json()["rows"]
