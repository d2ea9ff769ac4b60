"""Fitted models."""

from typing import Self

from app.api.schemas.fields import Closed, Open, Time, example
from app.api.schemas.fits import Verdict
from app.store import SnapshotInfo
from app.values import format_timestamp


class Model(Open):
    """A model and its figures. Errors are in the ratings' own units."""

    version: int = example(3)
    method: str = example("adaptive")
    rank: int = example(24)
    users: int = example(943)
    items: int = example(1682)
    ratings: int = example(100_000)
    noise_level: float | None = example(0.8)
    """The estimated standard deviation of what no model could predict."""
    noise_ratio: float | None = example(0.8)
    """The strength of the noise over that of the weakest component that stands out. Higher is harder."""
    mismatch: float | None = example(0.00003)
    """How far the residuals' spectrum is from that of pure noise; 0 is a perfect match."""
    holdout_rmse: float | None = example(0.85)
    """Its error on ratings that were kept from it; null if there were too few."""
    baseline_rmse: float | None = example(0.91)
    """The error there of a mean with user and item biases."""
    fit_seconds: float = example(1.4)
    created_at: Time
    verdict: Verdict | None
    pinned: bool = example(False)
    served: bool = example(True)
    """Whether answers come from it now."""

    @classmethod
    def of(cls, info: SnapshotInfo, served_version: int | None) -> Self:
        spelled = {"created_at": format_timestamp(info.created_at), "served": info.version == served_version}
        return cls.model_validate(info.summary | vars(info) | spelled)


class Models(Open):
    """The models that are kept, newest first."""

    models: list[Model]


class Spectrum(Open):
    """Leading singular values, largest first. A good model's residuals follow the reference."""

    residual: list[float] = example([1.01, 0.97, 0.94])
    """Of the model's errors."""
    reference: list[float] = example([1.0, 0.97, 0.95])
    """Of pure noise at the same places, in the same unit. For `adaptive`, the first is 1."""


class Pin(Closed):
    """Which model to serve."""

    version: int | None = example(3)
    """A version to stay on, or null to follow the newest."""
