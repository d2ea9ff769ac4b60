"""What a refit found out about the ratings and about its own model."""

from dataclasses import dataclass
from typing import TypedDict


class Outlier(TypedDict):
    user_id: str
    item_id: str
    rating: float


@dataclass(frozen=True)
class Report:
    """Plain values, so that `dataclasses.asdict` gives JSON. Errors are in the ratings' own units.

    The holdout's figures are None if nothing was held out or the model is not finite.
    """

    method: str
    rank: int
    users: int
    items: int
    ratings: int
    finite: bool
    fit_seconds: float

    scale_low: float
    scale_high: float
    outlier_count: int  # ratings far outside the scale, which were fitted as if at its nearer end
    outliers: list[Outlier]  # the first few of them

    noise_level: float
    noise_ratio: float
    mismatch: float
    residual: list[float]  # the residuals' leading singular values
    reference: list[float]  # those of pure noise

    holdout_size: int
    holdout_rmse: float | None
    baseline_rmse: float | None  # of a mean with user and item biases
    rmse_gap_error: float | None  # the standard error of `holdout_rmse - baseline_rmse`
