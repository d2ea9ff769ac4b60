"""The models that fits have made, and which of them is served."""

from typing import Annotated, Any

from fastapi import APIRouter, Path, Request

from app.api.backend import Backend, Injected
from app.api.bodies import Body
from app.api.schemas.models import Model, Models, Pin, Spectrum
from app.errors import NotFound
from app.snapshot import decode

router = APIRouter(tags=["Models"])

PIN = Body(Pin, {"Pin a version": {"version": 1}, "Follow the newest": {"version": None}})
NO_MODEL: dict[int | str, dict[str, Any]] = {404: {"description": "There is no such model."}}

PathVersion = Annotated[int, Path(description="The model's version.", examples=[1])]


@router.get("/v1/models")
async def list_models(backend: Injected) -> Models:
    """The models that are kept: the newest few, one a day for a week, and the pinned one."""
    kept = await backend.read(backend.store.snapshots.all)
    return Models(models=[Model.of(info, backend.service.version) for info in kept])


@router.get("/v1/models/current", responses=NO_MODEL)
async def get_current_model(backend: Injected) -> Model:
    """The model being served."""
    return await backend.read(_current, backend)


@router.put(
    "/v1/models/current",
    openapi_extra=PIN.openapi,
    responses=NO_MODEL | {409: {"description": "That model is damaged, or from a newer release."}},
)
async def pin_model(request: Request, backend: Injected) -> Model:
    """Serve one version whatever is fitted later, or follow the newest again. Gives the model now served."""
    return await backend.write(_pin, backend, (await PIN.read(request, backend)).version)


@router.get("/v1/models/{version}")
async def get_model(version: PathVersion, backend: Injected) -> Model:
    """One model."""
    return Model.of(await backend.read(backend.store.snapshots.get, version), backend.service.version)


@router.get("/v1/models/{version}/spectrum")
async def get_spectrum(version: PathVersion, backend: Injected) -> Spectrum:
    """The spectrum of the model's errors, beside that of pure noise."""
    return Spectrum.model_validate((await backend.read(backend.store.snapshots.get, version)).summary)


def _current(backend: Backend) -> Model:
    backend.reloader.refresh()
    if (version := backend.service.version) is None:
        raise NotFound(
            "There is no model yet. Send some ratings; GET /v1/fits shows how far the first fit is."
        )
    return Model.of(backend.store.snapshots.get(version), version)


def _pin(backend: Backend, version: int | None) -> Model:
    if version not in (None, backend.service.version):
        decode(backend.store.snapshots.read(version))  # raises if it could not be served
    backend.store.snapshots.pin(version)
    return _current(backend)
