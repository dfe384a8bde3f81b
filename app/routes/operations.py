"""What an operator's tools ask for."""

from contextlib import suppress

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse

from simsift.app.access import ProjectToView
from simsift.app.replies import Health, Json
from simsift.app.service import Service, service_of
from simsift.jobs import listings, readiness
from simsift.jobs.errors import Unavailable

router = APIRouter(tags=["Operations"])


@router.get("/healthz", response_model=Health, openapi_extra={"security": []})
async def check_health() -> Response:
    """The process is alive."""
    return Json({"status": "ok"})


@router.get("/readyz", response_model=Health, openapi_extra={"security": []})
async def check_readiness(request: Request) -> Response:
    """The database takes writes. Without Redis the status is "degraded", and `detail` says why."""
    trouble = await _examine(service_of(request))
    health = {"status": "degraded" if trouble else "ok", "database": True, "queue": not trouble}
    return Json(health | ({"detail": trouble} if trouble else {}))


async def _examine(service: Service) -> str | None:
    """The queue's trouble, if any. Raises Unavailable. Callers at the same time share the work."""

    async def examine() -> str | None:
        await service.gateway.read(lambda store: readiness.require_writable(store.database))
        return await service.gateway.long(lambda _: service.queue_trouble())

    return await service.hub.shared(0, "status", "readiness", examine)


@router.get("/metrics", response_class=PlainTextResponse)
async def read_metrics(request: Request, _: ProjectToView) -> Response:
    """In Prometheus's text format."""
    service, reached = service_of(request), False
    metrics = service.metrics
    with suppress(Unavailable):
        metrics.queue_up.set(await service.gateway.long(lambda _: service.queue_is_healthy()))
        metrics.take_census(*await service.gateway.read(listings.census))
        await service.gateway.read(lambda store: readiness.require_writable(store.database))
        reached = True
    metrics.database_up.set(reached)
    metrics.waiting.set(service.hub.waiting())
    return Response(metrics.text(), media_type="text/plain; version=0.0.4")
