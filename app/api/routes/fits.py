"""Asking for a fit, and following it."""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response

from app.api.backend import Injected
from app.api.bodies import Body
from app.api.schemas.fields import PAGE_LENGTH, checked_limit
from app.api.schemas.fits import Fit, FitQuery, FitRequest, Fits

router = APIRouter(tags=["Fits"])

OPTIONS = Body(
    FitRequest, {"Let it choose": {}, "A method and rank": {"method": "factor", "rank": 5}}, optional=True
)


@router.post(
    "/v1/fits",
    status_code=202,
    openapi_extra=OPTIONS.openapi,
    responses={409: {"description": "There are no ratings to fit."}},
)
async def start_fit(request: Request, response: Response, backend: Injected) -> Fit:
    """Queue a fit that sees every write acknowledged so far. An equal one that is still queued is shared."""
    options = await OPTIONS.read(request, backend)
    fit = await backend.write(backend.store.fits.enqueue, options.method, options.rank)
    response.headers["Location"] = f"/v1/fits/{fit.id}"
    return Fit.of(fit)


@router.get("/v1/fits")
async def list_fits(query: Annotated[FitQuery, Query()], backend: Injected) -> Fits:
    """Recent fits, asked for or automatic."""
    limit = checked_limit(query.limit, PAGE_LENGTH, backend.settings)
    return Fits(fits=[Fit.of(fit) for fit in await backend.read(backend.store.fits.recent, limit)])


@router.get("/v1/fits/{id}")
async def get_fit(
    id: Annotated[int, Path(description="The fit's id.", examples=[1])], backend: Injected
) -> Fit:
    """One fit. Within two seconds of its success, every API process serves its model."""
    fit = await backend.read(backend.store.fits.get, id)
    if (fit.model_version or 0) > (backend.service.version or 0):
        # A caller who hears of the success will ask for a list next.
        await backend.read(backend.reloader.refresh)
    return Fit.of(fit)
