"""Which route a path belongs to, and the ids in it.

Servers decode a path before routing, which would make `a%2Fb` two segments. So paths are routed in their
encoded form, and each id is decoded by itself afterwards.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from re import Pattern
from typing import Annotated, NamedTuple
from urllib.parse import quote, unquote, unquote_to_bytes

from fastapi import Path
from fastapi.routing import iter_route_contexts
from pydantic import BeforeValidator
from starlette.routing import BaseRoute, compile_path

from app.api.schemas.fields import ItemId, UserId
from app.values import BadValue, shown

ADDRESS = "spectrec.address"  # where in a request's scope its Address is


@dataclass(frozen=True)
class Resource:
    template: str
    methods: set[str] = field(default_factory=set)


class Address(NamedTuple):
    resource: Resource
    segments: dict[str, str]  # the template's variables, still encoded


NOWHERE = Address(Resource("unmatched"), {})


class Directory:
    """Finds the route before any guard looks at a request, so that all of them agree on it."""

    def __init__(self, routes: Iterable[BaseRoute]) -> None:
        resources: dict[str, Resource] = {}
        for route in iter_route_contexts(list(routes)):
            template = str(route.path)
            resources.setdefault(template, Resource(template)).methods.update(route.methods or ())
        self._fixed = {path: Address(each, {}) for path, each in resources.items() if "{" not in path}
        self._variable: list[tuple[Pattern[str], Resource]] = [
            (compile_path(path)[0], each) for path, each in resources.items() if "{" in path
        ]

    def find(self, path: str) -> Address:
        if address := self._fixed.get(path):
            return address
        for pattern, resource in self._variable:
            if match := pattern.match(path):
                return Address(resource, match.groupdict())
        return NOWHERE


def encoded_path(raw_path: bytes) -> str:
    """The path in one spelling, however much of it the caller escaped."""
    return "/".join(quote(unquote_to_bytes(segment), safe="") for segment in raw_path.split(b"/"))


def decoded(segment: str) -> str:
    try:
        return unquote(segment, errors="strict")
    except UnicodeDecodeError:
        raise BadValue(f"the id {shown(segment)} is not percent-encoded UTF-8") from None


PathUser = Annotated[UserId, BeforeValidator(decoded), Path(description="The user's id, percent-encoded.")]
PathItem = Annotated[ItemId, BeforeValidator(decoded), Path(description="The item's id, percent-encoded.")]
