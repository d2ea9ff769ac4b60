"""Puts the routes and the layers around them together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache, partial
from importlib.metadata import version

from fastapi import FastAPI
from starlette.middleware.cors import CORSMiddleware

from app import dashboard
from app.api import openapi
from app.api.addresses import Directory
from app.api.backend import Backend
from app.api.dispatch import Dispatch
from app.api.keys import KeyGuard
from app.api.origins import OriginGuard
from app.api.problems import answer_errors_as_problems
from app.api.reception import Reception
from app.api.routes import fits, items, lists, models, predictions, ratings, status, transfer
from app.serving.warm_up import warm_up
from app.settings import Settings

ROUTERS = (lists, predictions, ratings, items, transfer, fits, models, status, dashboard)


def create_app(settings: Settings) -> FastAPI:
    """The database must have been migrated, but need not be reachable yet."""
    app = FastAPI(
        title="Spectrec",
        version=version("spectrec"),
        description=openapi.DESCRIPTION,
        lifespan=_running,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    backend = app.state.backend = Backend(settings)
    for module in ROUTERS:
        app.include_router(module.router)
    answer_errors_as_problems(app)
    _add_layers(app, backend)
    app.openapi = cache(partial(openapi.describe, app, settings))  # type: ignore[method-assign]
    return app


def _add_layers(app: FastAPI, backend: Backend) -> None:
    """Innermost first. CORS is outside the keys, since a preflight has none and a 401 must be readable."""
    settings = backend.settings
    app.add_middleware(Dispatch, backend)
    if settings.keyed:
        app.add_middleware(KeyGuard, settings)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["*"],
            allow_headers=["*"],
            allow_private_network=True,
            expose_headers=["Content-Disposition", "Location", "Retry-After", "X-Request-ID"],
        )
    app.add_middleware(OriginGuard, settings)
    app.add_middleware(Reception, Directory(app.routes), backend.metrics, settings.log_level == "debug")


@asynccontextmanager
async def _running(app: FastAPI) -> AsyncIterator[None]:
    backend: Backend = app.state.backend
    warm_up()
    with backend.store, backend.reloader:
        yield
