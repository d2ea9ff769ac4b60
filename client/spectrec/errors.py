"""The errors that the clients raise."""

from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

import httpx
from pydantic import Field

from spectrec.results import Fit, InvalidValue, Result


class ClientError(Exception):
    """A call did not succeed."""

    accepted = 0
    """For a write that was split: how many entries, from the first, were stored before it failed."""


class Unreachable(ClientError):
    """No whole answer came, so a write may or may not have been stored."""


class ServiceError(ClientError):
    """The service refused. `detail` is its explanation, and `errors` lists the invalid values."""

    def __init__(self, response: httpx.Response) -> None:
        problem = _parse_problem(response)
        self.status = response.status_code
        self.detail = problem.detail
        self.errors = problem.errors
        self.retry_after = retry_after(response)
        self.request_id: str | None = response.headers.get("X-Request-ID")
        self.response = response
        super().__init__(response)

    def __str__(self) -> str:
        return f"{self.status}: {self.detail}"


class NotAllowed(ServiceError):
    """401 or 403: the key is missing, wrong or too weak."""


class NotFound(ServiceError):
    """404: there is no such user, item, rating, fit or model."""


class Conflict(ServiceError):
    """409: the request makes no sense in the present state."""


class TooLarge(ServiceError):
    """413: the body or the file is past the service's limit."""


class Invalid(ServiceError):
    """422: a value is invalid. `errors` says which."""


class Unavailable(ServiceError):
    """503, after the retries: there is no model yet, or the database is busy or away."""


class FitFailed(ClientError):
    """A fit failed, or its model was rejected. The earlier model goes on serving."""

    def __init__(self, fit: Fit) -> None:
        super().__init__(fit)
        self.fit = fit

    def __str__(self) -> str:
        verb = "was rejected" if self.fit.status == "rejected" else "failed"
        return f"Fit {self.fit.id} {verb}. {self.fit.error}"


class FitTimeout(ClientError, TimeoutError):
    """A fit had not ended in time. It goes on, and can be waited for again."""

    def __init__(self, fit: Fit) -> None:
        super().__init__(fit)
        self.fit = fit

    def __str__(self) -> str:
        hint = " Check that a worker is running." if self.fit.status == "queued" else ""
        return f"Fit {self.fit.id} is still {self.fit.status}.{hint}"


_BY_STATUS: dict[int, type[ServiceError]] = {
    401: NotAllowed,
    403: NotAllowed,
    404: NotFound,
    409: Conflict,
    413: TooLarge,
    422: Invalid,
    503: Unavailable,
}


def error_for(response: httpx.Response) -> ServiceError:
    """Make the error that suits a response's status."""
    return _BY_STATUS.get(response.status_code, ServiceError)(response)


def retry_after(response: httpx.Response) -> float | None:
    """Read the Retry-After header as seconds. A proxy may give it as a date."""
    text = response.headers.get("Retry-After", "").strip()
    if text.isascii() and text.isdigit():
        return float(text)
    try:
        moment = parsedate_to_datetime(text)
    except ValueError:
        return None
    return max(0.0, (moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.now(UTC)).total_seconds())


class _Problem(Result):
    detail: str
    errors: list[InvalidValue] = Field(default_factory=list)


def _parse_problem(response: httpx.Response) -> _Problem:
    try:
        return _Problem.model_validate_json(response.content)
    except ValueError:  # a proxy's own page, or another service altogether
        said = " ".join(response.text.split())[:200] or response.headers.get("Location", "nothing")
        return _Problem(detail=f"{response.reason_phrase}. The answer is not Spectrec's; it says: {said}")
