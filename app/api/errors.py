"""Turns exceptions into `application/problem+json` responses, and gives each kind its status."""

from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any, TypeVar

import orjson
from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field, ValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from app.api.schemas import LenientSchema, example
from app.domain.errors import (
    ColumnSample,
    Fault,
    Invalid,
    NotFound,
    OutcomeUnknown,
    SpectrecError,
    TooLarge,
    Unavailable,
    escape_surrogates,
)
from app.domain.fields import reword

Schema = TypeVar("Schema", bound=BaseModel)
Location = Sequence[str | int]

HANDLED_EXCEPTIONS = (SpectrecError, RequestValidationError, HTTPException, ClientDisconnect)
PROBLEM_MEDIA_TYPE = "application/problem+json"
# RFC 9110's names, which Python has only from 3.13 on.
STATUS_TITLES = {413: "Content Too Large", 422: "Unprocessable Content"}
MAX_LISTED_ERRORS = 100
MAX_FIELD_NAME_LENGTH = 60


class Unauthorized(SpectrecError):
    """The caller sent no valid key."""


class Forbidden(SpectrecError):
    """The caller's key is valid, but does not allow this."""


class TooManyRequests(SpectrecError):
    """The caller is past its rate limit, which counts by the second."""


class TooSlow(SpectrecError):
    """The caller has stopped sending its request."""


class InvalidValue(LenientSchema):
    """One invalid value: where it is, and what is wrong with it."""

    place: str = example("body[3].rating")
    message: str = example('the rating "four" is not a number')


class FileColumn(LenientSchema):
    """A column of a file."""

    name: str = example("Kunde")
    """Its name in the header, or else as in `column 2`."""
    role: str | None = example("user")
    """What its name suggests that it holds."""
    cells: list[str] = example(["ann", "bob"])
    """The first few, cut short."""


class Problem(LenientSchema):
    """The body of every error: problem details, as in RFC 9457."""

    type: str = example("about:blank")
    status: int = example(422)
    title: str = example("Unprocessable Content")
    detail: str = example('body[3].rating: the rating "four" is not a number. Correct it and try again.')
    """What went wrong, and what to do about it."""
    errors: list[InvalidValue] = Field(default_factory=list)
    """With status 422: the invalid values, up to a hundred of them."""
    columns: list[FileColumn] = Field(default_factory=list)
    """If an import is refused for its columns or rows: the file's columns, to choose from."""


async def handle_exception(request: Request, error: Exception) -> Response:
    """Answer with the problem that one of `HANDLED_EXCEPTIONS` stands for."""
    if isinstance(error, RequestValidationError):
        error = validation_error(error.errors())
    detail = str(error)
    match error:
        case HTTPException():
            return problem(error.status_code, error.detail, error.headers)
        case ClientDisconnect():
            return problem(400, "The connection closed before the whole body had come. Nothing was stored.")
        case Unauthorized():
            return problem(401, detail, {"WWW-Authenticate": 'Bearer realm="spectrec"'})
        case Forbidden():
            return problem(403, detail)
        case NotFound():
            return problem(404, detail)
        case TooSlow():
            return problem(408, detail, {"Connection": "close"})
        case TooLarge():
            return problem(413, detail)
        case TooManyRequests():
            return problem(429, detail, {"Retry-After": "1"})
        case Invalid():
            return problem(
                422, detail, faults=error.faults or [Fault("request", detail)], columns=error.columns
            )
        case OutcomeUnknown():  # not 503, which clients take as permission to send the write again
            return problem(504, detail)
        case Unavailable():
            headers = {"Retry-After": str(error.retry_after)} if error.retry_after else None
            return problem(503, detail, headers)
        case _:  # Conflict, and a stored model that cannot be read
            return problem(409, detail)


def problem(
    status: int,
    detail: str,
    headers: Mapping[str, str] | None = None,
    faults: Sequence[Fault] = (),
    columns: Sequence[ColumnSample] = (),
) -> Response:
    """Build an error response. `detail` says what went wrong and what to do; `faults` become `errors`."""
    content: dict[str, object] = {
        "type": "about:blank",
        "status": status,
        "title": STATUS_TITLES.get(status) or HTTPStatus(status).phrase,
        "detail": escape_surrogates(detail),
    }
    if faults:
        content["errors"] = [
            {"place": escape_surrogates(fault.place), "message": escape_surrogates(fault.message)}
            for fault in faults
        ]
    if columns:
        content["columns"] = columns
    return Response(orjson.dumps(content), status, headers, PROBLEM_MEDIA_TYPE)


def validate(schema: type[Schema], values: Mapping[str, object], location: str) -> Schema:
    """Validate values from the request's `location`, such as "query", with the errors that a route gives."""
    try:
        return schema.model_validate(values)
    except ValidationError as error:
        raise validation_error(error.errors(), location) from None


def validation_error(errors: Sequence[Mapping[str, Any]], *prefix: str) -> Invalid:
    """Reword Pydantic's errors as one `Invalid` that gives the place of each, after `prefix` if given."""
    return invalid_values(faults_of(errors, *prefix), len(errors))


def faults_of(errors: Sequence[Mapping[str, Any]], *prefix: str) -> list[Fault]:
    """Reword as many of Pydantic's errors as an answer lists."""
    return [Fault(place_of((*prefix, *each["loc"])), reword(each)) for each in errors[:MAX_LISTED_ERRORS]]


def invalid_values(faults: Sequence[Fault], count: int | None, lead: Fault | None = None) -> Invalid:
    """Make one error of the first faults among `count`, which is None if there were too many to count.

    Its message quotes `lead`, or else the first.
    """
    lead = lead or faults[0]
    if count is None:
        advice = f"More than {len(faults)} values are invalid. Correct them"
    else:
        advice = "Correct it" if count == 1 else f"Correct all {count:,} invalid values"
    return Invalid(f"{lead.place}: {lead.message}. {advice} and try again.", faults)


def place_of(location: Location) -> str:
    """Spell a location as in `body[3].rating`."""
    steps = (
        f"[{step}]" if isinstance(step, int) else f".{step[:MAX_FIELD_NAME_LENGTH]}" for step in location
    )
    return "".join(steps).removeprefix(".")
