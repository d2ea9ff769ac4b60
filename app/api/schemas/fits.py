"""Fits, and what the quality gate said of them."""

from typing import Self

from pydantic import Field

from app import store
from app.api.schemas.fields import Closed, Limit, Open, Time, example
from app.methods import LARGEST_RANK, Method
from app.store.fits import Status
from app.values import format_timestamp


class FitRequest(Closed):
    """With nothing given, the service chooses."""

    method: Method | None = None
    """The estimator; SPECTREC_METHOD if left out."""
    rank: int | None = Field(None, ge=1, le=LARGEST_RANK, examples=[20])
    """The number of latent factors; the method chooses if it is left out."""


class FitQuery(Open):
    limit: Limit = None
    """The most fits to list; 100 if left out."""


class Verdict(Open):
    """Whether the quality gate let a model through, and on which figures."""

    passed: bool = example(True)
    reason: str = example("On 5,000 held-out ratings its RMSE is 0.85; plain biases get 0.91.")
    holdout_size: int = example(5000)
    holdout_rmse: float | None = example(0.85)
    baseline_rmse: float | None = example(0.91)
    allowed_rmse: float | None = example(0.93)
    """The highest error that would have passed; null with too few ratings to judge."""


class Fit(Open):
    """One refit, from the queue to its end."""

    id: int = example(4)
    status: Status = example("succeeded")
    """`rejected` means that the quality gate refused the model. Then, or on `failed`, the old one stays."""
    progress: float = example(1.0)
    """From 0 to 1."""
    stage: str | None = example("fitting")
    """What it is doing, while it runs."""
    model_version: int | None = example(3)
    """The model that it made, once it has succeeded."""
    error: str | None
    """Why it failed or was rejected."""
    verdict: Verdict | None
    method: str | None = example("adaptive")
    """As it was asked for."""
    rank: int | None = example(20)
    """As it was asked for."""
    automatic: bool = example(False)
    """Whether the worker queued it by itself."""
    attempts: int = example(1)
    """How often it was started. Above 1, it was taken over."""
    created_at: Time
    started_at: Time | None
    finished_at: Time | None

    @classmethod
    def of(cls, fit: store.Fit) -> Self:
        times = {"created_at": fit.created_at, "started_at": fit.started_at, "finished_at": fit.finished_at}
        spelled = {name: format_timestamp(time) for name, time in times.items() if time is not None}
        return cls.model_validate(vars(fit) | spelled)


class Fits(Open):
    """Fits, newest first."""

    fits: list[Fit]
