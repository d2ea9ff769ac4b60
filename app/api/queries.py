"""Reads the query string as one model, for the routes that every page view calls.

FastAPI's own `Query()` inspects each of a model's fields on every request, which takes longer than a
cached list does.
"""

from functools import cached_property, lru_cache
from typing import Annotated, Any, Generic, TypeVar, get_origin

from fastapi import Query, Request
from fastapi.openapi.utils import get_openapi
from fastapi.routing import APIRoute
from pydantic import BaseModel
from starlette.datastructures import QueryParams

from app.api.errors import validate

Model = TypeVar("Model", bound=BaseModel)

CACHED_QUERIES = 256
LONGEST_CACHED = 1_000  # bytes

_cached_parameters = lru_cache(CACHED_QUERIES)(QueryParams)


class CachedQueryRequest(Request):
    """FastAPI splits the query string of every request, even for a route that reads it as a model."""

    @property
    def query_params(self) -> QueryParams:
        query: bytes = self.scope["query_string"]
        return _cached_parameters(query) if len(query) <= LONGEST_CACHED else QueryParams(query)


class QueryModel(Generic[Model]):
    """Reads a frozen model. A site asks the same few queries again and again, so they are cached."""

    def __init__(self, model: type[Model]) -> None:
        self._model, self._cached = model, lru_cache(CACHED_QUERIES)(self._parse)
        fields = model.model_fields.items()
        self._lists = {name for name, field in fields if get_origin(field.annotation) is list}

    def read(self, request: Request) -> Model:
        query: bytes = request.scope["query_string"]
        return self._cached(query) if len(query) <= LONGEST_CACHED else self._parse(query)

    def _parse(self, query: bytes) -> Model:
        given = QueryParams(query)
        values = {name: given.getlist(name) if name in self._lists else given[name] for name in given}
        return validate(self._model, values, "query")

    @cached_property
    def openapi(self) -> dict[str, Any]:
        """A route's `openapi_extra`: the model's fields as FastAPI would describe them."""

        def endpoint(query: Any) -> None: ...

        endpoint.__annotations__["query"] = Annotated[self._model, Query()]
        document = get_openapi(title="Parameters", version="0", routes=[APIRoute("/", endpoint)])
        return {"parameters": document["paths"]["/"]["get"]["parameters"]}
