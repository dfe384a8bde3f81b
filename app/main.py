"""Putting the API together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from importlib.metadata import version

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware

from simsift.app import errors, openapi
from simsift.app.dashboard import routes as dashboard
from simsift.app.metrics import Metrics
from simsift.app.middleware import Envelope
from simsift.app.routes import catalogue, events, exchange, history, jobs, operations
from simsift.app.service import Service
from simsift.jobs.settings import Settings


def create_app(settings: Settings) -> FastAPI:
    """The database must have been migrated."""

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        app.state.service = service = Service(settings, Metrics())
        yield
        service.close()

    app = FastAPI(
        title="simsift",
        summary="Simulation optimization as a service",
        version=version("simsift"),
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    # Routes are tried in order, so the busiest come first.
    for part in (exchange, jobs, events, history, catalogue, operations, dashboard):
        app.include_router(part.router)
    errors.install(app)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=errors.METHODS,
            allow_headers=["*"],
            expose_headers=["ETag", "Location", "Retry-After", "X-Request-ID"],
        )
    app.add_middleware(Envelope)
    app.openapi = partial(openapi.describe, app)  # type: ignore[method-assign]
    return app
