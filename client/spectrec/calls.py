"""Building requests, and reading their answers. Nothing here does any I/O."""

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
from spectrec.inputs import File, Id, Pair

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


# Writing requests


def get(path: str, parse: Parser[T], /, **query: object) -> Call[T]:
    return Call("GET", path, parse, _given(query))


def with_json(method: str, path: str, parse: Parser[T], /, **body: object) -> Call[T]:
    return Call(method, path, parse, json=_encode(body))


def delete(path: str, /, **query: object) -> Call[None]:
    return Call("DELETE", path, nothing, _given(query))


def write(kind: str, entries: Iterable[object], batch_size: int) -> Iterator[tuple[Call[Any], int]]:
    """Yield a call for each batch of `ratings`, `events` or `items`, with the batch's length."""
    for body, length in _batches(map(with_event_id, entries) if kind == "events" else entries, batch_size):
        yield Call("POST", f"/v1/{kind}", _json, json=body), length


def with_event_id(event: Any) -> Any:
    """Give an undated event an id, so that the service stores it once however often it arrives."""
    if isinstance(event, Mapping) and event.get("timestamp") is None and event.get("event_id") is None:
        return {**event, "event_id": secrets.token_urlsafe(12)}
    return event


def import_file(kind: str, stream: IO[bytes], options: Options) -> Call[results.Imported]:
    return Call(
        "POST",
        f"/v1/import/{kind}",
        one(results.Imported),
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
    return Call("GET", f"/v1/export/{kind}", nothing, query, download=stream)


def predict_pairs(pairs: Iterable[Pair], batch_size: int) -> Iterator[Call[list[results.Prediction]]]:
    entries = (_pair(*pair) for pair in pairs)
    for body, _ in _batches(entries, batch_size):
        yield Call("POST", "/v1/predictions", _predictions, json=b'{"pairs":%b}' % body, read_only=True)


def _pair(user_id: Id, item_id: Id, timestamp: object = None) -> dict[str, object]:
    return {"user_id": user_id, "item_id": item_id} | ({} if timestamp is None else {"timestamp": timestamp})


def as_text(time: object) -> object:
    """Write a date or a datetime as a query takes it."""
    return time.isoformat() if isinstance(time, date) else time


def recommend(user_id: Id, options: Options) -> Call[results.ItemList]:
    given = _given(options)
    if "candidates" in given or "events" in given or len(_encode(given)) > _LONGEST_QUERY:
        return post_list(given, user_ids=[user_id])
    return get(f"/v1/users/{segment(user_id)}/recommendations", one(results.ItemList), **given)


def post_list(options: Options, **audience: object) -> Call[results.ItemList]:
    body = audience | _given(options)
    if "candidates" in body:
        body["candidates"] = as_list(body["candidates"])
    if "events" in body:
        body["events"] = _as_events(body["events"])
    return Call("POST", "/v1/recommendations", one(results.ItemList), json=_encode(body), read_only=True)


def post_page(rows: object, events: Iterable[object], **context: object) -> Call[results.Page]:
    body = _given(context) | {"events": [*map(with_event_id, events)]}
    body["rows"] = [_given(row) if isinstance(row, Mapping) else row for row in as_list(rows)]
    return Call("POST", "/v1/page", one(results.Page), json=_encode(body), read_only=not body["events"])


def put_scenario(name: str, options: Options) -> Call[results.Scenario]:
    return with_json("PUT", f"/v1/scenarios/{segment(name)}", one(results.Scenario), **_given(options))


def _as_events(given: object) -> list[object]:
    """Make a list of events from one or several, each of which may be just an item id."""
    return [each if isinstance(each, Mapping | BaseModel) else {"item_id": each} for each in as_list(given)]


def segment(id: Id) -> str:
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


def as_list(value: object) -> list[Any]:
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
        return {field.alias or name: getattr(value, name) for name, field in type(value).model_fields.items()}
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


def nothing(response: httpx.Response) -> None:
    return None


def one(result: type[R]) -> Parser[R]:
    return lambda response: result.model_validate(_json(response))


def many(result: type[R], key: str) -> Parser[list[R]]:
    return lambda response: [result.model_validate(entry) for entry in _json(response)[key]]


def page(result: type[R], key: str) -> Parser[Page[R]]:
    def parse(response: httpx.Response) -> Page[R]:
        body = _json(response)
        return [result.model_validate(entry) for entry in body[key]], body["next_cursor"]

    return parse


def _predictions(response: httpx.Response) -> list[results.Prediction]:
    body = _json(response)
    return [results.Prediction(**each, model_version=body["model_version"]) for each in body["predictions"]]
