"""Builds the FastAPI application from its routers, middleware and exception handlers."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache, partial
from importlib.metadata import version

from fastapi import FastAPI

from app.api import errors, openapi, routing
from app.api.access import ApiKeys
from app.api.backend import Backend
from app.api.bodies import BodyBudget
from app.api.middleware import HostAndOriginMiddleware, RequestContextMiddleware
from app.api.rate_limit import RateLimit
from app.api.routes import (
    event_types,
    events,
    fits,
    items,
    lists,
    models,
    pages,
    predictions,
    ratings,
    reports,
    results,
    scenarios,
    status,
    transfer,
)
from app.dashboard import pages as dashboard
from app.runtime.settings import Settings
from app.serving.compiler import Compiler
from solver.cores import limit_blas_threads

# FastAPI tries routes in order, so the busiest come first.
ROUTE_MODULES = (
    pages,
    lists,
    events,
    predictions,
    ratings,
    items,
    event_types,
    scenarios,
    results,
    transfer,
    fits,
    models,
    status,
    reports,
    dashboard,
)


def create_app(settings: Settings) -> FastAPI:
    """Create the application. The database must have been migrated, but need not be reachable yet."""
    app = FastAPI(
        title="Spectrec",
        version=version("spectrec"),
        description=openapi.DESCRIPTION,
        openapi_tags=[{"name": name, "description": text} for name, text in openapi.TAGS.items()],
        # Not `include_router`, which matches every request twice and so slows cached lists.
        routes=[route for module in ROUTE_MODULES for route in module.router.routes],
        lifespan=_lifespan,
        root_path=settings.root_path,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        # Spectrec has its own metrics and logs, and FastAPI would look for OpenTelemetry on every request.
        telemetry={"tracing": False, "metrics": False, "logs": False},
    )
    backend = app.state.backend = Backend(settings)
    app.state.api_keys = ApiKeys(settings)
    app.state.rate_limit = RateLimit(settings)
    app.state.body_budget = BodyBudget(settings)
    app.openapi = cache(partial(openapi.build_document, app, settings))  # type: ignore[method-assign]

    for exception in errors.HANDLED_EXCEPTIONS:
        app.add_exception_handler(exception, errors.handle_exception)
    app.add_exception_handler(404, routing.handle_not_found)
    app.add_exception_handler(405, routing.handle_wrong_method)

    # The middleware that is added last sees a request first.
    app.add_middleware(HostAndOriginMiddleware, settings)
    app.add_middleware(RequestContextMiddleware, backend.metrics, log_reads=settings.log_level == "debug")
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    backend: Backend = app.state.backend
    compiler = Compiler(backend.service, backend.reloader)
    # Its matrices are small, and BLAS threads would spin for the cores that a refit has.
    with limit_blas_threads(1), backend.store, compiler, backend.reloader, backend.service.tally:
        yield
