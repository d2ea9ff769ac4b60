"""Finds the query parameters and body fields that a route does not take, and suggests the nearest right name.

The right names are those of the OpenAPI document.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from difflib import get_close_matches
from functools import cached_property
from typing import Any
from urllib.parse import unquote_plus

from fastapi.openapi.utils import get_openapi
from fastapi.routing import APIRoute

from app.api.errors import MAX_FIELD_NAME_LENGTH, MAX_LISTED_ERRORS, Location, invalid_values, place_of
from app.domain.errors import Fault

JsonSchema = Mapping[str, Any]


class QueryNames:
    """The query parameters of one route. Any whose name starts with `_` is allowed too, and ignored."""

    def __init__(self, route: APIRoute) -> None:
        self._route = route

    @cached_property
    def _names(self) -> list[str]:
        paths = get_openapi(title="One route", version="0", routes=[self._route])["paths"]
        operations = [operation for path in paths.values() for operation in path.values()]
        parameters = [each for operation in operations for each in operation.get("parameters", ())]
        return [each["name"] for each in parameters if each["in"] == "query"]

    @cached_property
    def _encoded_names(self) -> frozenset[bytes]:
        return frozenset(name.encode() for name in self._names)

    def checked(self, query_string: bytes) -> bytes:
        """Return the query string without its ignored parameters, or raise Invalid for unknown ones."""
        pairs = query_string.split(b"&")
        if self._encoded_names.issuperset([pair.partition(b"=")[0] for pair in pairs]):
            return query_string
        named = [(unquote_plus(pair.partition(b"=")[0].decode("latin-1")), pair) for pair in pairs if pair]
        self.check(dict(named), "query")
        return b"&".join(pair for name, pair in named if name in self._names)

    def check(self, names: Iterable[str], location: str) -> None:
        """Raise Invalid if any of the names, which came in the request's `location`, is unknown."""
        unknown = [name for name in names if name not in self._names and not name.startswith("_")]
        if unknown:
            faults = [
                Fault(place_of((location, name)), no_such("parameter", name, self._names))
                for name in unknown[:MAX_LISTED_ERRORS]
            ]
            raise invalid_values(faults, len(unknown))


class FieldNames:
    """The fields that a JSON value may have, at any depth, according to its schema."""

    def __init__(self, schema: JsonSchema, definitions: Mapping[str, JsonSchema] | None = None) -> None:
        self._definitions = schema.get("$defs", {}) if definitions is None else definitions
        forms = list(self._forms(schema))
        objects = [form for form in forms if "properties" in form]
        self._fields = {name: field for form in objects for name, field in form["properties"].items()}
        self._is_closed = bool(objects) and all(form.get("additionalProperties") is False for form in objects)
        self._entries = [form["items"] for form in forms if "items" in form]

    def _forms(self, schema: JsonSchema) -> Iterator[JsonSchema]:
        if "$ref" in schema:
            schema = self._definitions[schema["$ref"].rpartition("/")[2]]
        yield schema
        for choice in schema.get("anyOf", ()):
            yield from self._forms(choice)

    @cached_property
    def _of_entries(self) -> "FieldNames":
        return FieldNames({"anyOf": self._entries}, self._definitions)

    @cached_property
    def _of_fields(self) -> dict[str, "FieldNames"]:
        nested = {name: FieldNames(field, self._definitions) for name, field in self._fields.items()}
        return {name: names for name, names in nested.items() if names._holds_objects()}

    def _holds_objects(self) -> bool:
        return bool(self._fields) or (bool(self._entries) and self._of_entries._holds_objects())

    def unknown_in(
        self, value: object, longest: int, location: Location = ()
    ) -> Iterator[tuple[Location, Collection[str]]]:
        """Yield where each unknown field is, with the right names there. Skip arrays past `longest`."""
        if isinstance(value, dict):
            if self._is_closed and not value.keys() <= self._fields.keys():
                yield from (((*location, name), self._fields) for name in value if name not in self._fields)
            for name, names in self._of_fields.items():
                yield from names.unknown_in(value.get(name), longest, (*location, name))
        elif isinstance(value, list) and self._entries and len(value) <= longest:
            for index, entry in enumerate(value):
                yield from self._of_entries.unknown_in(entry, longest, (*location, index))


def no_such(noun: str, name: str, known: Collection[str]) -> str:
    """Say that a name is unknown, and what to write instead."""
    if nearest := get_close_matches(name[:MAX_FIELD_NAME_LENGTH].lower(), known, n=1):
        return f"there is no such {noun}; the nearest is {nearest[0]}"
    choices = f"the choices are {', '.join(known)}" if known else "this route has none"
    return f"there is no such {noun}; {choices}"
