"""Totals, health and metrics."""

import math

import structlog
from fastapi import APIRouter
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from app.api.backend import Backend, Injected
from app.api.schemas.status import Health, Outlier, Outliers, Scale, Stats
from app.errors import Unavailable
from app.store import Store

router = APIRouter(tags=["Status"])
log = structlog.get_logger()

METRICS_EXAMPLE = '# TYPE spectrec_fits gauge\nspectrec_fits{status="succeeded"} 3.0\n'


@router.get("/v1/stats")
async def get_stats(backend: Injected) -> Stats:
    """How much is stored, whether the model is up to date, and whether a worker is running."""
    return await backend.read(_stats, backend)


@router.get("/healthz")
async def check_health() -> Health:
    """The process is up. The database is not asked."""
    return Health(status="ok")


@router.get("/readyz")
async def check_readiness(backend: Injected) -> Health:
    """The database answers and is migrated. No model is needed."""
    try:
        await backend.read(backend.store.check)
    except Unavailable as error:
        if not backend.settings.keyed:
            raise
        # The cause names the database, and this route asks for no key.
        log.warning("not ready", cause=str(error))
        detail = "The database is away or not migrated. The service's log has the cause."
        raise Unavailable(detail, error.retry_after) from None
    return Health(status="ok")


@router.get(
    "/metrics",
    response_class=PlainTextResponse,
    responses={200: {"content": {"text/plain": {"example": METRICS_EXAMPLE}}}},
)
async def get_metrics(backend: Injected) -> PlainTextResponse:
    """Prometheus metrics for all the processes of this `serve`. They come even while the database is away."""
    return PlainTextResponse(await backend.read(backend.metrics.scrape), media_type=CONTENT_TYPE_PLAIN_0_0_4)


def _stats(backend: Backend) -> Stats:
    store, version = backend.store, backend.service.version
    totals = store.stats()
    model = next((info for info in store.snapshots.all() if info.version == version), None)
    report = model.summary if model else {}
    outliers = map(Outlier.model_validate, report.get("outliers", ()))
    return Stats(
        users=totals.users,
        items=totals.items,
        ratings=totals.ratings,
        model_version=version,
        stale=totals.changes != model.changes if model else totals.ratings > 0,
        worker_alive=store.lease.holder() is not None,
        scale=Scale(min=report["scale_low"], max=report["scale_high"]) if model else None,
        outliers=Outliers(
            count=report.get("outlier_count", 0),
            examples=[outlier for outlier in outliers if _still_stands(outlier, store)],
        ),
        demo=backend.settings.demo,
    )


def _still_stands(outlier: Outlier, store: Store) -> bool:
    """An erased user must not be named, although the model was fitted on their ratings."""
    stored = store.ratings.page(user_id=outlier.user_id, item_id=outlier.item_id).entries
    return any(math.isclose(each.rating, outlier.rating, rel_tol=1e-6) for each in stored)
