"""The models that fits have made, and which of them is served."""

from typing import Annotated, Any, Literal, Self

from fastapi import APIRouter, Path
from pydantic import Field

from app.api.access import Right, needs
from app.api.backend import Backend, BackendDep
from app.api.routes.fits import Verdict
from app.api.routing import ApiRoute
from app.api.schemas import LenientSchema, StrictSchema, body_examples, example
from app.domain.errors import NotFound
from app.domain.fields import Timestamp
from app.domain.values import format_timestamp
from app.snapshot import decode
from app.store import SnapshotInfo

router = APIRouter(tags=["Models"], route_class=ApiRoute, dependencies=[needs(Right.MANAGE)])

EXAMPLES = body_examples({"Pin a version": {"version": 1}, "Follow the newest": {"version": None}})
NO_MODEL: dict[int | str, dict[str, Any]] = {404: {"description": "There is no such model."}}

VersionPath = Annotated[int, Path(description="The model's version.", examples=[1])]


class Range(LenientSchema):
    """A 95% confidence interval."""

    low: float = example(0.11)
    high: float = example(0.47)


class ListQuality(LenientSchema):
    """How well lists found what users went on to choose, in data that was hidden from training."""

    split: Literal["time", "random"] = example("time")
    """`time` if the latest ratings and events were hidden; `random` if their times say too little."""
    questions: int = example(1200)
    """The number of lists that were judged."""
    ndcg_at_10: float = example(0.12)
    """From 0 to 1: higher when what was chosen stands nearer the top of a list of ten."""
    hit_rate_at_10: float = example(0.23)
    """The share of lists of ten that held an item that was chosen."""
    baseline: str = example("chosen next")
    """The best simple list: `popular`, `trending`, `chosen next` or `chosen together`."""
    baseline_ndcg_at_10: float = example(0.09)
    """That simple list's NDCG on the same questions."""
    baseline_hit_rate_at_10: float = example(0.18)
    """Its hit rate on the same questions."""
    ndcg_range: Range | None = Field(None, examples=[{"low": 0.11, "high": 0.14}])
    """That of `ndcg_at_10`. The ranges are null for a model of release 0.4 or earlier."""
    hit_rate_range: Range | None = Field(None, examples=[{"low": 0.21, "high": 0.26}])
    """That of `hit_rate_at_10`."""
    lift_range: Range | None = None
    """How much more often its lists hit than the best simple list: 0.2 is a fifth more, -0.2 a fifth less."""
    comparison: Literal["better", "worse", "same", "unclear"] = Field("unclear", examples=["better"])
    """What `lift_range` shows. `same` is within a tenth either way; `unclear` is too early to tell."""


class RowQuality(LenientSchema):
    """How well one of a shop's rows found what was in orders that were hidden from training."""

    questions: int = example(600)
    """The number of lists that were judged."""
    ndcg_at_10: float = example(0.22)
    """From 0 to 1: higher when what was bought stands nearer the top of a list of ten."""
    baseline_ndcg_at_10: float = example(0.18)
    """That of counting: what shared most orders with the items, or what the customer bought most."""


class BasketQuality(LenientSchema):
    """Each is null with too few orders."""

    together: RowQuality | None = None
    cart: RowQuality | None = None
    again: RowQuality | None = None


class Model(LenientSchema):
    """A trained model and its metrics. Errors are in the ratings' own units."""

    version: int = example(3)
    method: str = example("adaptive")
    """The estimator of its rating model."""
    rank: int = example(24)
    """The rating model's, or without ratings that of the spectral signal."""
    users: int = example(943)
    items: int = example(1682)
    ratings: int = example(100_000)
    events: int = Field(0, examples=[2_500_000])
    list_quality: ListQuality | None = None
    """Null with too little data."""
    basket_quality: BasketQuality | None = None
    """Null with too few orders."""
    signal_shares: dict[str, float] | None = Field(
        None, examples=[{"order of choices": 0.5, "chosen together": 0.3, "popularity and trends": 0.2}]
    )
    """What the lists lean on: each kind of signal's share of the influence. Null with too little data."""
    blend_kept_since: Timestamp | None = None
    """Null, unless this refit kept an earlier one's blend. Then it is when those three were measured."""
    noise_level: float | None = example(0.8)
    """The estimated standard deviation of what no model could predict."""
    noise_ratio: float | None = example(0.8)
    """The noise's strength divided by that of the weakest component above it. Higher means noisier data."""
    mismatch: float | None = example(0.00003)
    """How far the residuals' spectrum is from that of pure noise; 0 is a perfect match."""
    holdout_rmse: float | None = example(0.85)
    """Its RMSE on ratings that were held out from training; null if there were too few."""
    baseline_rmse: float | None = example(0.91)
    """The RMSE on the same ratings of a baseline: the mean plus user and item biases."""
    fit_seconds: float = example(1.4)
    """How long the fit took."""
    created_at: Timestamp
    verdict: Verdict | None
    fallback: str | None = Field(None, examples=[None])
    """Null, unless this is the baseline, served because the first fit was rejected. Then it says why."""
    pinned: bool = example(False)
    """Whether it is served whatever is fitted later."""
    served: bool = example(True)
    """Whether answers come from it now."""

    @classmethod
    def from_record(cls, info: SnapshotInfo, served_version: int | None) -> Self:
        kept_since = info.summary.get("blend_kept_since")
        computed = {
            "created_at": format_timestamp(info.created_at),
            "blend_kept_since": kept_since and format_timestamp(kept_since),
            "served": info.version == served_version,
        }
        return cls.model_validate(info.summary | vars(info) | computed)


class Models(LenientSchema):
    """The models that are kept, newest first."""

    models: list[Model]


class Spectrum(LenientSchema):
    """Leading singular values, largest first. A good model's residuals follow the reference."""

    residual: list[float] = example([1.01, 0.97, 0.94])
    """The singular values of the model's errors."""
    reference: list[float] = example([1.0, 0.97, 0.95])
    """Those of pure noise at the same positions, in the same unit. For `adaptive`, the first is 1."""


class Pin(StrictSchema):
    """Which model to serve."""

    version: int | None = example(3)
    """A version to stay on, or null to follow the newest."""


@router.get("/v1/models")
async def list_models(backend: BackendDep) -> Models:
    """List the models that are kept: the newest few, one a day for a week, and the pinned one."""
    kept = await backend.run_read(backend.store.snapshots.all)
    return Models(models=[Model.from_record(info, backend.service.version) for info in kept])


@router.get("/v1/models/current", responses=NO_MODEL)
async def get_current_model(backend: BackendDep) -> Model:
    """Get the model being served."""
    return await backend.run_read(_current_model, backend)


@router.put(
    "/v1/models/current",
    responses=NO_MODEL | {409: {"description": "That model is damaged, or from a newer release."}},
)
async def pin_model(body: Annotated[Pin, EXAMPLES], backend: BackendDep) -> Model:
    """Serve one version whatever is fitted later, or follow the newest again. Gives the model now served."""
    return await backend.run_write(_pin_version, backend, body.version)


@router.get("/v1/models/{version}")
async def get_model(version: VersionPath, backend: BackendDep) -> Model:
    """Get one model."""
    info = await backend.run_read(backend.store.snapshots.get, version)
    return Model.from_record(info, backend.service.version)


@router.get("/v1/models/{version}/spectrum")
async def get_spectrum(version: VersionPath, backend: BackendDep) -> Spectrum:
    """Get the spectrum of the model's errors, beside that of pure noise."""
    return Spectrum.model_validate((await backend.run_read(backend.store.snapshots.get, version)).summary)


def _current_model(backend: Backend) -> Model:
    backend.service.require_kernels()
    backend.reloader.refresh()
    if (version := backend.service.version) is None:
        raise NotFound(
            "There is no model yet. Send some ratings or events; GET /v1/fits shows how far the first fit is."
        )
    return Model.from_record(backend.store.snapshots.get(version), version)


def _pin_version(backend: Backend, version: int | None) -> Model:
    backend.service.require_kernels()
    if version not in (None, backend.service.version):
        decode(backend.store.snapshots.read(version))  # raises if it could not be served
    backend.store.snapshots.pin(version)
    return _current_model(backend)
