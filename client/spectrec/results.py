"""The service's answers. The OpenAPI document explains each field."""

from datetime import date, datetime
from typing import Any

from pydantic import BaseModel, ConfigDict


class Result(BaseModel):
    """Base of all answers. It keeps the fields that a newer service adds."""

    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True)


class InvalidValue(Result):
    place: str
    message: str


class Rating(Result):
    user_id: str
    item_id: str
    rating: float
    timestamp: datetime


class RatingsWritten(Result):
    accepted: int
    outdated: int


class Event(Result):
    user_id: str
    item_id: str
    type: str
    value: float
    timestamp: datetime
    event_id: str | None = None
    order_id: str | None = None
    price: float | None = None


class EventType(Result):
    name: str
    events: int
    meaning: str


class EventsWritten(Result):
    accepted: int


class Item(Result):
    item_id: str
    title: str | None
    categories: list[str]
    hidden: bool
    description: str | None = None
    attributes: dict[str, str | int | float | bool | list[str]] = {}
    group_id: str | None = None


class ItemsWritten(Result):
    accepted: int


class FileFormat(Result):
    description: str
    kind: str
    compression: list[str]
    encoding: str | None
    separator: str | None
    sheet: str | None
    header: bool | None
    wide: bool = False
    columns: dict[str, str]
    ignored: list[str]
    notes: list[str]


class Imported(RatingsWritten):
    skipped: int
    problems: list[InvalidValue]
    format: FileFormat
    notes: list[str] = []
    """Remarks on the imported data. Those on how the file was read are in `format.notes`."""
    kind: str | None = None
    rows: int | None = None
    """The rows that were read, which is `stored`, `repeated` and `skipped` together."""
    stored: int | None = None
    repeated: int | None = None
    undated: int | None = None
    dry_run: bool = False
    first_rows: list[dict[str, Any]] | None = None


class Prediction(Result):
    user_id: str
    item_id: str
    rating: float
    low: float
    high: float
    basis: str
    model_version: int


class Reason(Result):
    item_id: str
    title: str | None
    rating: float | None
    """None for an event."""
    type: str | None = None
    """The event's type; None for a rating."""
    weight: float


class SimilarItem(Result):
    item_id: str
    title: str | None
    categories: list[str]
    score: float
    attributes: dict[str, str | int | float | bool | list[str]] = {}


class Recommendation(SimilarItem):
    rating: float | None
    """None, as are `low` and `high`, if the model has learned from events alone."""
    low: float | None
    high: float | None
    because: list[Reason] = []


class ItemList(Result):
    model_version: int
    personalized: bool
    items: list[Recommendation]
    notes: list[str] = []


class SimilarItems(Result):
    model_version: int
    items: list[SimilarItem]
    notes: list[str] = []


class SimilarUser(Result):
    user_id: str
    score: float


class SimilarUsers(Result):
    model_version: int
    users: list[SimilarUser]


class Verdict(Result):
    passed: bool
    reason: str
    holdout_size: int
    holdout_rmse: float | None
    baseline_rmse: float | None
    allowed_rmse: float | None


class Fit(Result):
    id: int
    status: str
    progress: float
    stage: str | None
    model_version: int | None
    error: str | None
    verdict: Verdict | None
    method: str | None
    rank: int | None
    automatic: bool
    attempts: int
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None


class ListQuality(Result):
    split: str
    questions: int
    ndcg_at_10: float
    hit_rate_at_10: float
    baseline: str
    baseline_ndcg_at_10: float
    baseline_hit_rate_at_10: float


class Model(Result):
    version: int
    method: str
    rank: int
    users: int
    items: int
    ratings: int
    events: int = 0
    list_quality: ListQuality | None = None
    signal_shares: dict[str, float] | None = None
    blend_kept_since: datetime | None = None
    """When those two were measured, if this refit kept an earlier one's blend."""
    noise_level: float | None
    noise_ratio: float | None
    mismatch: float | None
    holdout_rmse: float | None
    baseline_rmse: float | None
    fit_seconds: float
    created_at: datetime
    verdict: Verdict | None
    pinned: bool
    served: bool
    fallback: str | None = None
    """Why the baseline is served in place of the fit that was asked for, if it is."""


class Spectrum(Result):
    residual: list[float]
    reference: list[float]


class Scale(Result):
    min: float
    max: float


class Outlier(Result):
    user_id: str
    item_id: str
    rating: float


class Outliers(Result):
    count: int
    examples: list[Outlier]


class Stats(Result):
    users: int
    items: int
    ratings: int
    events: int = 0
    model_version: int | None
    stale: bool
    worker_alive: bool
    scale: Scale | None
    outliers: Outliers
    demo: bool
    notes: list[str] = []
    """Sentences on what looks wrong with the data."""


class ActivityDay(Result):
    date: date
    events: dict[str, int]
    ratings: int


class Activity(Result):
    days: list[ActivityDay]
    events: dict[str, int]
    """The totals by type. Like `ratings`, they are of all days and not only of those in `days`."""
    ratings: int
    mean_rating: float | None
    latest: datetime | None
    estimated: bool


class ShownItem(Result):
    item_id: str
    title: str | None
    lists: int


class Coverage(Result):
    model_version: int
    users: int
    items: int
    shown: int
    most_shown: list[ShownItem]
