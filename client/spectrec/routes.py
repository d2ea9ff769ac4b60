"""Request builders: for each route, what to send and how to read the answer. None of them does any I/O."""

import json
import secrets
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import IO, Any, Generic, Self, TypeGuard, TypeVar
from urllib.parse import quote

import httpx
from pydantic import BaseModel

from spectrec import results
from spectrec.errors import ServiceError
from spectrec.inputs import File, Id, Time

T = TypeVar("T")
R = TypeVar("R", bound=results.Result)
Options = Mapping[str, object]
Parser = Callable[[httpx.Response], T]
Page = tuple[list[T], str | None]
"""The entries of one page, and the cursor of the next."""

BATCH_BYTES = 8 * 2**20  # half of the service's default limit
_LONGEST_QUERY = 1_000  # bytes before percent-encoding; proxies refuse URLs of a few thousand


@dataclass(frozen=True)
class Call(Generic[T]):
    """One request, and the function that turns its successful response into a result."""

    method: str
    path: str
    parse: Parser[T]
    query: Mapping[str, Any] = field(default_factory=dict)
    json: bytes | None = None
    upload: IO[bytes] | None = None
    download: IO[bytes] | None = None
    """Where the body of a successful response goes."""
    read_only: bool = False
    """Whether a POST changes nothing, and so is safe to repeat."""
    may_double: bool = False
    """Whether it would do its work twice if it arrived twice."""

    def at_cursor(self, cursor: str) -> Self:
        """Return the same call for a later page."""
        return replace(self, query={**self.query, "cursor": cursor})


# Ratings, events, items and files


def rate(user_id: Id, item_id: Id, rating: float, timestamp: Time | None) -> Call[results.RatingsWritten]:
    body = {"user_id": user_id, "item_id": item_id, "rating": rating, "timestamp": timestamp}
    return Call("POST", "/v1/ratings", _one(results.RatingsWritten), json=_encode(body))


def write(kind: str, entries: Iterable[object], batch_size: int) -> Iterator[tuple[Call[Any], int]]:
    """Yield a call for each batch of `ratings`, `events` or `items`, with the batch's length."""
    for body, length in _batches(map(_with_event_id, entries) if kind == "events" else entries, batch_size):
        yield Call("POST", f"/v1/{kind}", _json, json=body), length


def ratings(user_id: Id | None, item_id: Id | None, limit: int | None) -> Call[Page[results.Rating]]:
    return _get(
        "/v1/ratings", _page(results.Rating, "ratings"), user_id=user_id, item_id=item_id, limit=limit
    )


def delete_rating(user_id: Id, item_id: Id) -> Call[None]:
    return Call("DELETE", f"/v1/users/{_segment(user_id)}/ratings/{_segment(item_id)}", _nothing)


def track(
    user_id: Id,
    item_id: Id,
    type: str | None,
    value: float | None,
    timestamp: Time | None,
    event_id: Id | None,
) -> Call[results.EventsWritten]:
    body = {"user_id": user_id, "item_id": item_id, "type": type, "value": value, "timestamp": timestamp}
    event = _with_event_id(body | {"event_id": event_id})
    return Call("POST", "/v1/events", _one(results.EventsWritten), json=_encode(event))


def _with_event_id(event: object) -> object:
    """Give an undated event an id, so that the service stores it once however often it arrives."""
    if isinstance(event, Mapping) and event.get("timestamp") is None and event.get("event_id") is None:
        return {**event, "event_id": secrets.token_urlsafe(12)}
    return event


def events(
    user_id: Id | None, item_id: Id | None, type: str | None, limit: int | None
) -> Call[Page[results.Event]]:
    parse = _page(results.Event, "events")
    return _get("/v1/events", parse, user_id=user_id, item_id=item_id, type=type, limit=limit)


def delete_events(user_id: Id, item_id: Id | None, type: str | None) -> Call[None]:
    query = _given({"item_id": item_id, "type": type})
    return Call("DELETE", f"/v1/users/{_segment(user_id)}/events", _nothing, query)


def event_types() -> Call[list[results.EventType]]:
    return _get("/v1/event-types", _many(results.EventType, "types"))


def set_meaning(type: str, meaning: str) -> Call[results.EventType]:
    body = _encode({"meaning": meaning})
    return Call("PUT", f"/v1/event-types/{_segment(type)}", _one(results.EventType), json=body)


def delete_event_type(type: str) -> Call[None]:
    return Call("DELETE", f"/v1/event-types/{_segment(type)}", _nothing)


def merge_user(user_id: Id, from_user_id: Id) -> Call[None]:
    body = _encode({"from_user_id": from_user_id})
    return Call("POST", f"/v1/users/{_segment(user_id)}/merge", _nothing, json=body)


def delete_user(user_id: Id) -> Call[None]:
    return Call("DELETE", f"/v1/users/{_segment(user_id)}", _nothing)


def items(**query: object) -> Call[Page[results.Item]]:
    return _get("/v1/items", _page(results.Item, "items"), **query)


def item(item_id: Id) -> Call[results.Item]:
    return _get(f"/v1/items/{_segment(item_id)}", _one(results.Item))


def change_item(item_id: Id, fields: Options) -> Call[results.Item]:
    return Call("PATCH", f"/v1/items/{_segment(item_id)}", _one(results.Item), json=_encode(fields))


def delete_item(item_id: Id) -> Call[results.Item]:
    return Call("DELETE", f"/v1/items/{_segment(item_id)}", _one(results.Item))


def import_file(kind: str, stream: IO[bytes], options: Options) -> Call[results.Imported]:
    return Call(
        "POST",
        f"/v1/import/{kind}",
        _one(results.Imported),
        _given(options),
        upload=stream,
        may_double=kind != "items",
    )


def export_file(
    kind: str, stream: IO[bytes], file: File, format: str | None, user_id: Id | None
) -> Call[None]:
    name = str(file).lower().removesuffix(".gz")
    format = format or ("jsonl" if name.endswith((".json", ".jsonl", ".ndjson")) else "csv")
    query = _given({"format": format, "user_id": user_id})
    return Call("GET", f"/v1/export/{kind}", _nothing, query, download=stream)


# Predictions and lists


def predict(user_id: Id, item_id: Id) -> Call[results.Prediction]:
    return _get(f"/v1/users/{_segment(user_id)}/predictions/{_segment(item_id)}", _one(results.Prediction))


def predict_pairs(
    pairs: Iterable[tuple[Id, Id]], batch_size: int
) -> Iterator[Call[list[results.Prediction]]]:
    entries = ({"user_id": user_id, "item_id": item_id} for user_id, item_id in pairs)
    for body, _ in _batches(entries, batch_size):
        yield Call("POST", "/v1/predictions", _predictions, json=b'{"pairs":%b}' % body, read_only=True)


def recommend(user_id: Id, options: Options) -> Call[results.ItemList]:
    given = _given(options)
    if "candidates" in given or "events" in given or len(_encode(given)) > _LONGEST_QUERY:
        return _post_list(given, user_ids=[user_id])
    return _get(f"/v1/users/{_segment(user_id)}/recommendations", _one(results.ItemList), **given)


def recommend_for_group(user_ids: Iterable[Id], strategy: str, options: Options) -> Call[results.ItemList]:
    return _post_list(options, user_ids=_as_list(user_ids), strategy=strategy)


def recommend_for_visitor(ratings: Mapping[Any, float] | None, options: Options) -> Call[results.ItemList]:
    entries = [{"item_id": item_id, "rating": rating} for item_id, rating in (ratings or {}).items()]
    return _post_list(options, ratings=entries)


def trending(options: Options) -> Call[results.ItemList]:
    return _get("/v1/trending", _one(results.ItemList), **options)


def similar_items(item_id: Id, filters: Options) -> Call[results.SimilarItems]:
    return _get(f"/v1/items/{_segment(item_id)}/similar", _one(results.SimilarItems), **filters)


def similar_users(user_id: Id, limit: int | None) -> Call[results.SimilarUsers]:
    return _get(f"/v1/users/{_segment(user_id)}/similar", _one(results.SimilarUsers), limit=limit)


# Fits, models and the state of the service


def start_fit(method: str | None, rank: int | None) -> Call[results.Fit]:
    return Call(
        "POST", "/v1/fits", _one(results.Fit), json=_encode({"method": method, "rank": rank}), may_double=True
    )


def get_fit(fit_id: int) -> Call[results.Fit]:
    return _get(f"/v1/fits/{fit_id:d}", _one(results.Fit))


def fits(limit: int | None) -> Call[list[results.Fit]]:
    return _get("/v1/fits", _many(results.Fit, "fits"), limit=limit)


def models() -> Call[list[results.Model]]:
    return _get("/v1/models", _many(results.Model, "models"))


def model(version: int | None) -> Call[results.Model]:
    return _get("/v1/models/current" if version is None else f"/v1/models/{version:d}", _one(results.Model))


def spectrum(version: int) -> Call[results.Spectrum]:
    return _get(f"/v1/models/{version:d}/spectrum", _one(results.Spectrum))


def pin_model(version: int | None) -> Call[results.Model]:
    return Call("PUT", "/v1/models/current", _one(results.Model), json=_encode({"version": version}))


def stats() -> Call[results.Stats]:
    return _get("/v1/stats", _one(results.Stats))


def activity(item_id: Id | None, days: int | None) -> Call[results.Activity]:
    path = "/v1/activity" if item_id is None else f"/v1/items/{_segment(item_id)}/activity"
    return _get(path, _one(results.Activity), days=days)


def coverage(users: int | None) -> Call[results.Coverage]:
    return _get("/v1/coverage", _one(results.Coverage), users=users)


def health(path: str) -> Call[None]:
    return _get(path, _nothing)


def metrics() -> Call[str]:
    return _get("/metrics", lambda response: response.text)


# Writing requests


def _get(path: str, parse: Parser[T], /, **query: object) -> Call[T]:
    return Call("GET", path, parse, _given(query))


def _post_list(options: Options, **audience: object) -> Call[results.ItemList]:
    body = audience | _given(options)
    if "candidates" in body:
        body["candidates"] = _as_list(body["candidates"])
    if "events" in body:
        body["events"] = _as_events(body["events"])
    return Call("POST", "/v1/recommendations", _one(results.ItemList), json=_encode(body), read_only=True)


def _as_events(given: object) -> list[object]:
    """Make a list of events from one or several, each of which may be just an item id."""
    return [each if isinstance(each, Mapping | BaseModel) else {"item_id": each} for each in _as_list(given)]


def _segment(id: Id) -> str:
    """Quote an id as one part of a path."""
    text = str(id)
    # A URL drops `..` with the part before it, so deleting that rating would delete its user.
    if id is None or text in ("", ".", ".."):
        raise ValueError(f"{id!r} is not an id")
    return quote(text, safe="")


def _given(options: Options) -> dict[str, Any]:
    """Drop the options that are None, and make lists of those that hold several values."""
    return {
        name: list(value) if _is_several(value) else value
        for name, value in options.items()
        if value is not None
    }


def _is_several(value: object) -> TypeGuard[Iterable[Any]]:
    return isinstance(value, Iterable) and not isinstance(value, str | dict | BaseModel)


def _as_list(value: object) -> list[Any]:
    return list(value) if _is_several(value) else [value]


def _batches(entries: Iterable[object], batch_size: int) -> Iterator[tuple[bytes, int]]:
    """Split entries into JSON arrays of bounded length and size, each with its length."""
    if isinstance(entries, Mapping | str):
        raise TypeError("expected several entries; put a single one in a list")
    batch: list[bytes] = []
    size = 0
    for entry in map(_encode, entries):
        if batch and (len(batch) >= batch_size or size + len(entry) > BATCH_BYTES):
            yield b"[" + b",".join(batch) + b"]", len(batch)
            batch, size = [], 0
        batch.append(entry)
        size += len(entry) + 1
    if batch:
        yield b"[" + b",".join(batch) + b"]", len(batch)


def _encode(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":"), default=_to_json).encode()


def _to_json(value: Any) -> Any:
    """Convert what `json` cannot: times, NumPy's numbers and the client's own results."""
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, BaseModel):
        return {name: getattr(value, name) for name in type(value).model_fields}
    if isinstance(value, uuid.UUID):
        return str(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    if hasattr(value, "__float__"):  # a Decimal from a database, say
        return float(value)
    raise TypeError(f"{type(value).__name__} cannot be sent as JSON")


# Reading responses


def _json(response: httpx.Response) -> Any:
    try:
        return response.json()
    except ValueError:  # a sign-in page, say
        raise ServiceError(response) from None


def _nothing(response: httpx.Response) -> None:
    return None


def _one(result: type[R]) -> Parser[R]:
    return lambda response: result.model_validate(_json(response))


def _many(result: type[R], key: str) -> Parser[list[R]]:
    return lambda response: [result.model_validate(entry) for entry in _json(response)[key]]


def _page(result: type[R], key: str) -> Parser[Page[R]]:
    def parse(response: httpx.Response) -> Page[R]:
        body = _json(response)
        return [result.model_validate(entry) for entry in body[key]], body["next_cursor"]

    return parse


def _predictions(response: httpx.Response) -> list[results.Prediction]:
    body = _json(response)
    return [results.Prediction(**each, model_version=body["model_version"]) for each in body["predictions"]]
