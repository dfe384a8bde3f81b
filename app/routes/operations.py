"""What an operator's tools ask for."""

from contextlib import suppress

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse

from simsift.app.access import ProjectToView
from simsift.app.replies import Health, Json
from simsift.app.service import service_of
from simsift.jobs import listings
from simsift.jobs.errors import Unavailable

router = APIRouter(tags=["Operations"])


@router.get("/healthz", response_model=Health, openapi_extra={"security": []})
async def check_health() -> Response:
    """The process is alive."""
    return Json({"status": "ok"})


@router.get("/readyz", response_model=Health, openapi_extra={"security": []})
async def check_readiness(request: Request) -> Response:
    """The database answers. Without Redis the status is "degraded": results are still taken."""
    service = service_of(request)
    await service.gateway.read(lambda store: store.database.ping())
    queue = await service.gateway.long(lambda _: service.queue_is_healthy())
    return Json({"status": "ok" if queue else "degraded", "database": True, "queue": queue})


@router.get("/metrics", response_class=PlainTextResponse)
async def read_metrics(request: Request, _: ProjectToView) -> Response:
    """In Prometheus's text format."""
    service, reached = service_of(request), False
    metrics = service.metrics
    with suppress(Unavailable):
        metrics.queue_up.set(await service.gateway.long(lambda _: service.queue_is_healthy()))
        metrics.take_census(*await service.gateway.read(listings.census))
        reached = True
    metrics.database_up.set(reached)
    metrics.waiting.set(service.hub.waiting())
    return Response(metrics.text(), media_type="text/plain; version=0.0.4")
