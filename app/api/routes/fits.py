"""Starting a fit, and following its progress."""

from typing import Annotated, Self

from fastapi import APIRouter, Path, Query, Response
from pydantic import Field

from app import store
from app.api.access import Right, needs
from app.api.backend import BackendDep
from app.api.routing import ApiRoute
from app.api.schemas import LenientSchema, StrictSchema, body_examples, example, resolve_limit
from app.domain import fields
from app.domain.values import LARGEST_RANK, Method, format_timestamp
from app.store.fits import Status

router = APIRouter(tags=["Fits"], route_class=ApiRoute, dependencies=[needs(Right.MANAGE)])

EXAMPLES = body_examples({"Let it choose": {}, "A method and rank": {"method": "factor", "rank": 5}})


class FitRequest(StrictSchema):
    """Options for a fit. The service chooses those that are left out."""

    method: Method | None = None
    """The estimator; SPECTREC_METHOD if left out."""
    rank: int | None = Field(default=None, ge=1, le=LARGEST_RANK, examples=[20])
    """The number of latent factors; the method chooses if it is left out."""


class FitQuery(LenientSchema):
    limit: fields.Limit = 100
    """The maximum number of fits to list."""


class Verdict(LenientSchema):
    """Whether a new model passed the quality gate, and the errors that decided it."""

    passed: bool = example(True)
    reason: str = example("On 5,000 held-out ratings its RMSE is 0.85; plain biases get 0.91.")
    """What was measured, or which check failed."""
    holdout_size: int = example(5000)
    """The number of ratings that were held out from training to test on."""
    holdout_rmse: float | None = example(0.85)
    """The model's error on those ratings."""
    baseline_rmse: float | None = example(0.91)
    """The error of the mean plus user and item biases on the same ratings."""
    allowed_rmse: float | None = example(0.93)
    """The highest error that would have passed; null with too few ratings to judge."""


class Fit(LenientSchema):
    """One training run: queued, running or finished."""

    id: int = example(4)
    status: Status = example("succeeded")
    """`rejected` means that the model failed the quality gate. Only `succeeded` replaces the old model."""
    progress: float = example(1.0)
    """From 0 to 1."""
    stage: str | None = example("fitting")
    """What it is doing, while it runs."""
    model_version: int | None = example(3)
    """The model that it made, once it has succeeded."""
    error: str | None
    """Why it failed or was rejected."""
    verdict: Verdict | None
    """Null until the quality gate has judged its model."""
    method: str | None = example("adaptive")
    """The requested method, or null."""
    rank: int | None = example(20)
    """The requested rank, or null."""
    automatic: bool = example(False)
    """Whether the worker queued it by itself."""
    attempts: int = example(1)
    """How often it was started. Above 1, it was interrupted and started again."""
    created_at: fields.Timestamp
    started_at: fields.Timestamp | None
    finished_at: fields.Timestamp | None

    @classmethod
    def from_record(cls, fit: store.Fit) -> Self:
        times = {"created_at": fit.created_at, "started_at": fit.started_at, "finished_at": fit.finished_at}
        formatted = {name: format_timestamp(time) for name, time in times.items() if time is not None}
        return cls.model_validate(vars(fit) | formatted)


class Fits(LenientSchema):
    """Fits, newest first."""

    fits: list[Fit]


@router.post(
    "/v1/fits", status_code=202, responses={409: {"description": "There are no ratings or events to fit."}}
)
async def start_fit(
    response: Response, backend: BackendDep, body: Annotated[FitRequest | None, EXAMPLES] = None
) -> Fit:
    """Queue a fit that sees every write acknowledged so far. If an equal one is queued, get that one."""
    options = body or FitRequest()
    fit = await backend.run_write(backend.store.fits.enqueue, options.method, options.rank)
    response.headers["Location"] = f"{backend.settings.root_path}/v1/fits/{fit.id}"
    return Fit.from_record(fit)


@router.get("/v1/fits")
async def list_fits(query: Annotated[FitQuery, Query()], backend: BackendDep) -> Fits:
    """List recent fits, both requested and automatic."""
    limit = resolve_limit(query, backend.settings.max_limit)
    recent = await backend.run_read(backend.store.fits.recent, limit)
    return Fits(fits=[Fit.from_record(fit) for fit in recent])


@router.get("/v1/fits/{id}")
async def get_fit(
    id: Annotated[int, Path(description="The fit's id.", examples=[1])], backend: BackendDep
) -> Fit:
    """Get one fit. Within two seconds of its success, every API process serves its model."""
    fit = await backend.run_read(backend.store.fits.get, id)
    served = backend.service.version or 0
    if (fit.model_version or 0) > served or (fit.status == "rejected" and not served):
        # Load the model or the baseline now, since a caller who sees the fit end will ask for a list next.
        await backend.run_read(backend.reloader.refresh)
    return Fit.from_record(fit)
