"""Totals, health and metrics."""

from typing import Literal

import structlog
from fastapi import APIRouter
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from pydantic import Field

from app.api.access import Right, needs
from app.api.backend import Backend, BackendDep
from app.api.routing import ApiRoute
from app.api.schemas import LenientSchema, example
from app.data.notes import stored_outliers
from app.domain.errors import Unavailable
from app.domain.fields import ItemId, UserId

router = APIRouter(tags=["Status"], route_class=ApiRoute)
log = structlog.get_logger()

METRICS_EXAMPLE = '# TYPE spectrec_fits gauge\nspectrec_fits{status="succeeded"} 3.0\n'


class Scale(LenientSchema):
    """The range that predictions are clipped to."""

    min: float = example(1.0)
    max: float = example(5.0)


class Outlier(LenientSchema):
    """A rating outside the scale."""

    user_id: UserId
    item_id: ItemId
    rating: float = example(50.0)


class Outliers(LenientSchema):
    """Ratings outside the scale, which were clipped to it when the served model was fitted."""

    count: int = example(1)
    examples: list[Outlier]
    """The first few of them, without those that have since been corrected or deleted."""


class Stats(LenientSchema):
    """Current totals, and the state of the model and the worker."""

    users: int = example(943)
    """Users who have ratings or events."""
    items: int = example(1682)
    """Items in the catalogue, rated or not."""
    ratings: int = example(100_000)
    events: int = example(250_000)
    model_version: int | None = example(3)
    """The model being served; null before the first."""
    pinned_version: int | None = Field(None, examples=[None])
    """The model that is served whatever is fitted later; null if the newest is."""
    stale: bool = example(False)
    """Whether ratings or events have changed since it was fitted."""
    worker_alive: bool = example(True)
    """Whether a worker is running. Without one, nothing is refitted."""
    compiling: bool = example(False)
    """Whether this process is still compiling its numerical code. It loads no model until that is done."""
    scale: Scale | None
    """Null before the first model, and if it has learned from events alone."""
    outliers: Outliers
    notes: list[str] = example(["20% of the ratings are -1, while the others run from 1 to 10. If -1 means…"])
    """What looks wrong with the data and the way out, in plain sentences; empty if nothing does."""
    demo: bool = example(False)
    """Whether the data is the demo's generated set."""
    max_limit: int = example(1000)
    """The largest `limit` that a request may have."""


class Health(LenientSchema):
    """The answer to a health check that passed."""

    status: Literal["ok"] = example("ok")


@router.get("/v1/stats", dependencies=[needs(Right.MANAGE)])
async def get_stats(backend: BackendDep) -> Stats:
    """Report how much is stored, whether the model is up to date, and whether a worker is running."""
    return await backend.run_read(_read_stats, backend)


@router.get("/healthz")
async def check_health() -> Health:
    """Check that the process is up, without asking the database."""
    return Health(status="ok")


@router.get("/readyz")
async def check_readiness(backend: BackendDep) -> Health:
    """Check that the database answers and is migrated. Neither a model nor compiled code is needed."""
    try:
        await backend.run_read(backend.store.check)
    except Unavailable as error:
        # The cause names the database, and this route asks for no key.
        log.warning("not ready", cause=str(error))
        detail = "The database is away or not migrated. The service's log has the cause."
        raise Unavailable(detail, error.retry_after) from None
    return Health(status="ok")


@router.get(
    "/metrics",
    dependencies=[needs(Right.MANAGE)],
    response_class=PlainTextResponse,
    responses={200: {"content": {"text/plain": {"example": METRICS_EXAMPLE}}}},
)
async def get_metrics(backend: BackendDep) -> PlainTextResponse:
    """Get Prometheus metrics for all processes of this `serve`, even while the database is unreachable."""
    text = await backend.run_read(backend.metrics.scrape)
    return PlainTextResponse(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)


def _read_stats(backend: Backend) -> Stats:
    store, version = backend.store, backend.service.version
    totals = store.stats()
    kept = store.snapshots.all()
    model = next((info for info in kept if info.version == version), None)
    report = model.summary if model else {}
    outliers = [Outlier.model_validate(outlier) for outlier in stored_outliers(store, report)]
    return Stats(
        users=totals.users,
        items=totals.items,
        ratings=totals.ratings,
        events=totals.events,
        model_version=version,
        pinned_version=next((info.version for info in kept if info.pinned), None),
        stale=totals.changes != model.changes if model else totals.interactions > 0,
        worker_alive=store.lease.holder() is not None,
        compiling=backend.service.is_compiling,
        scale=Scale(min=report["scale_low"], max=report["scale_high"]) if report.get("ratings") else None,
        outliers=Outliers(count=report.get("outlier_count", 0), examples=outliers),
        notes=backend.notes.find([outlier.rating for outlier in outliers]),
        demo=backend.settings.demo,
        max_limit=backend.settings.max_limit,
    )
