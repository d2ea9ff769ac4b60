"""One round of requests, in an order in which each finds what it needs."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from benchmarks.everything.rounds import VARIANTS, Round


class Request(NamedTuple):
    route: str  # as in the OpenAPI document
    query: str = ""  # like the path, it is filled in from the round
    body: Any = None  # JSON, or the name of a file to send
    grows: bool = False  # whether the input or the answer does, with the shop
    names: dict[str, str] = {}  # noqa: RUF012  # for the path, in place of the round's


def requests(it: Round) -> Iterator[Request]:
    yield from _reads(it)
    yield from _lists(it)
    yield from _writes(it)
    for kind in "ratings", "events", "items":
        yield Request(f"GET /v1/export/{kind}", grows=True)
        yield Request(f"POST /v1/import/{kind}", body=f"few-{kind}.csv")
    for kind in "ratings", "events":
        yield Request(f"GET /v1/export/{kind}", "user_id={user}")


def _reads(it: Round) -> Iterator[Request]:
    pages = "/", "/docs", "/spectrec.js", "/spectrec.d.ts", "/openapi.json", "/healthz", "/readyz", "/metrics"
    yield from (Request(f"GET {path}") for path in pages)
    yield Request("GET /static/{path}", names={"path": "main.js"})
    plain = "stats", "activity", "coverage", "event-types", "scenarios", "results", "export/results"
    plain += "experiments", "fits", "fits/{id}", "models", "models/current", "models/{version}"
    for path in *plain, "models/{version}/spectrum", "items/{item}", "items/{item}/activity":
        yield Request(f"GET /v1/{path}")
    yield Request("GET /v1/items/{item}/activity", names={"item": it.bestseller})
    for query in "", "user_id={user}", "item_id={item}", "item_id={bestseller}":
        yield Request("GET /v1/ratings", query)
        yield Request("GET /v1/events", query)
        yield Request("GET /v1/events", f"order=latest&{query}")
    yield Request("GET /v1/events", "type=purchase")
    for query in "", "q=word17", "q=word17&order=relevance", "q=nothing", "category=c0", "filter=price<50":
        yield Request("GET /v1/items", f"limit=10&{query}")


def _lists(it: Round) -> Iterator[Request]:
    for query in "", "explain=true", "filter=price<50&max_per=brand:2&diversity=0.5", "order=rating":
        yield Request("GET /v1/users/{user}/recommendations", query)
    for path in "again", "recent", "similar", "predictions/{item}":
        yield Request(f"GET /v1/users/{{user}}/{path}")
    for path in "similar", "together", "audience":
        yield Request(f"GET /v1/items/{{item}}/{path}")
    yield Request("GET /v1/items/{item}/audience", names={"item": it.bestseller})
    yield Request("GET /v1/trending")
    yield Request("POST /v1/recommendations", body={"events": [{"item_id": it.item, "type": "cart"}]})
    pairs = [{"user_id": it.user, "item_id": f"i{number}"} for number in range(50)]
    yield Request("POST /v1/predictions", body={"pairs": pairs})
    page = {"user_id": it.user, "item_id": it.item, "events": [{"item_id": it.item}]}
    yield Request("POST /v1/page", body=page | {"rows": ["personal", "similar", "trending"]})


def _writes(it: Round) -> Iterator[Request]:
    pair = {"user_id": it.user, "item_id": it.item}
    yield Request("POST /v1/ratings", body=pair | {"rating": 4})
    yield Request("DELETE /v1/users/{user}/ratings/{item}")
    yield Request("POST /v1/events", body=pair | {"type": "purchase", "order_id": it.name, "price": 9})
    yield Request("DELETE /v1/users/{user}/events", "item_id={item}")
    yield Request("POST /v1/events", body={"user_id": it.name, "item_id": it.item, "type": it.name})
    yield Request("POST /v1/users/{user}/merge", body={"from_user_id": it.name})
    yield Request("PUT /v1/event-types/{name}", body={"meaning": "intent"})
    yield Request("DELETE /v1/event-types/{name}")
    yield Request("POST /v1/items", body={"item_id": it.name, "title": "word1 word2"})
    yield Request("PATCH /v1/items/{item}", body={"attributes": {"price": 1}})
    yield Request("DELETE /v1/items/{item}", names={"item": it.old_item})
    yield Request("DELETE /v1/users/{user}", names={"user": it.old_user})
    yield Request("PUT /v1/scenarios/{name}", body={"kind": "personal"})
    yield Request("GET /v1/scenarios/{name}")
    yield Request("GET /v1/scenarios/{name}/results", names={"name": "similar"})
    yield Request("POST /v1/experiments", body={"name": it.name, "scenario": it.name, "variants": VARIANTS})
    yield Request("GET /v1/experiments/{name}")
    yield Request("POST /v1/experiments/{name}/stop", body={})
    yield Request("DELETE /v1/experiments/{name}")
    yield Request("DELETE /v1/scenarios/{name}")
    yield Request("PUT /v1/models/current", body={"version": None})
    yield Request("POST /v1/fits", body={})
