"""Every error as `application/problem+json`. This is the one place that gives errors their status."""

from collections.abc import Mapping, Sequence
from http import HTTPStatus

import orjson
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from app.api.faults import refusal
from app.errors import Fault, Invalid, NotFound, SpectrecError, TooLarge, Unavailable

MEDIA_TYPE = "application/problem+json"
# RFC 9110's names, which Python has only from 3.13 on.
TITLES = {413: "Content Too Large", 422: "Unprocessable Content"}


class Forbidden(SpectrecError):
    """The caller is known, but may not do this."""


def problem(
    status: int, detail: str, headers: Mapping[str, str] | None = None, faults: Sequence[Fault] = ()
) -> Response:
    content: dict[str, object] = {
        "type": "about:blank",
        "status": status,
        "title": TITLES.get(status) or HTTPStatus(status).phrase,
        "detail": _encodable(detail),
    }
    if faults:
        content["errors"] = [
            {"place": _encodable(fault.place), "message": _encodable(fault.message)} for fault in faults
        ]
    return Response(orjson.dumps(content), status, headers, MEDIA_TYPE)


def problem_of(error: Exception) -> Response:
    detail = str(error)
    match error:
        case RequestValidationError():
            return problem_of(refusal(error.errors()))
        case HTTPException(status_code=404):
            return problem(404, "There is no such file. The dashboard is at / and the API explorer at /docs.")
        case HTTPException():
            return problem(error.status_code, error.detail, error.headers)
        case ClientDisconnect():
            return problem(400, "The connection closed before the whole body had come. Nothing was stored.")
        case Invalid():
            return problem(422, detail, faults=error.faults or [Fault("request", detail)])
        case Unavailable():
            return problem(503, detail, {"Retry-After": str(error.retry_after)})
        case TooLarge():
            return problem(413, detail)
        case NotFound():
            return problem(404, detail)
        case Forbidden():
            return problem(403, detail)
        case _:  # Conflict, and a stored model that cannot be read
            return problem(409, detail)


def answer_errors_as_problems(app: FastAPI) -> None:
    async def answer(request: Request, error: Exception) -> Response:
        return problem_of(error)

    for kind in SpectrecError, RequestValidationError, HTTPException, ClientDisconnect:
        app.add_exception_handler(kind, answer)


def _encodable(text: str) -> str:
    """A message may quote half of a surrogate pair."""
    return text.encode(errors="backslashreplace").decode()
