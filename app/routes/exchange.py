"""Ask and tell: how simulators get runs and give back results."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from typing import Any

from fastapi import APIRouter, Request, Response

from simsift.app import replies
from simsift.app.access import JobToSimulate
from simsift.app.bodies import read_bytes, read_json
from simsift.app.errors import Refusal
from simsift.app.openapi import TABLE, body
from simsift.app.replies import Json
from simsift.app.service import service_of
from simsift.jobs import leases, sheets
from simsift.jobs.errors import StoreError
from simsift.jobs.job import Job, timestamp
from simsift.jobs.leases import Grant, Wish
from simsift.jobs.requests import Ask, Leases, Tell
from simsift.jobs.store import Ref, Store, dumps
from simsift.problem.errors import SpecError
from simsift.problem.schema import validate

router = APIRouter(prefix="/v1/jobs/{job_id}", tags=["Simulators"])

_TABLE_TYPES = ("csv", "tab-separated-values", "spreadsheetml", "ms-excel")


@asynccontextmanager
async def _reading(request: Request, ref: Ref) -> AsyncIterator[None]:
    """An unknown job is a 404 even where the body is faulty too."""
    try:
        yield
    except (SpecError, Refusal):
        await service_of(request).gateway.read(Store.get, ref)
        raise


def _reply(job: Job, fields: dict[str, Any], grant: Grant | None = None) -> Response:
    return Json(leases.reply(job, fields, grant))


async def _await_runs(
    request: Request, ref: Ref, wish: Wish, wait: float, grant: Grant, since: int
) -> Grant:
    """`grant` is the answer to a first try, made after the hub's clock read `since`."""
    if grant.runs or grant.job.done or not wait:
        return grant
    service, pk = service_of(request), grant.job.pk
    hub, turn = service.hub, service.hub.turn(pk)
    end = time.time() + min(wait, service.limits.wait_seconds)
    try:
        async with asyncio.timeout(end - time.time()):
            await turn.acquire()
    except TimeoutError:
        return replace(grant, job=await service.gateway.read(Store.get, ref))
    try:
        while not (grant.runs or grant.job.done or hub.closed) and time.time() < end:
            await hub.wait(pk, "runs", since, min(end, grant.retry_at or end) - time.time())
            # Runs lent to a simulator that has gone would be idle for a whole lease.
            if hub.closed or await request.is_disconnected():
                break
            since = hub.clock
            grant = await service.teller.ask(ref, wish)
    finally:
        turn.release()
    return grant


@router.post(
    "/ask",
    response_model=replies.Offers,
    responses={200: {"content": TABLE}},
    openapi_extra=body(Ask, required=False),
)
async def ask(request: Request, ref: JobToSimulate) -> Response:
    """Lease runs. None, with `done` false, means ask again. `Accept: text/csv` gives a table."""
    service = service_of(request)
    async with _reading(request, ref):
        wanted = validate(Ask, await read_json(request))
        wish = wanted.wish(service.limits)
    since = service.hub.clock
    grant = await service.teller.ask(ref, wish)
    grant = await _await_runs(request, ref, wish, wanted.wait, grant, since)
    if "text/csv" not in request.headers.get("accept", "").lower():
        return _reply(grant.job, {}, grant)
    state = {"Simsift-Status": grant.job.status, "Simsift-Done": dumps(grant.job.done)}
    return Response(await service.gateway.long(sheets.offered, grant), 200, state, "text/csv")


@router.post("/tell", response_model=replies.Receipt, openapi_extra=body(Tell, table=True))
async def tell(request: Request, ref: JobToSimulate) -> Response:
    """Commit results, all or none. The body may also be a CSV or .xlsx table."""
    service, grant = service_of(request), None
    if any(kind in request.headers.get("content-type", "").lower() for kind in _TABLE_TYPES):
        receipt = await service.gateway.long(sheets.tell, ref, await read_bytes(request))
    else:
        async with _reading(request, ref):
            told = Tell.read(await read_json(request))
            wanted = told.ask
            wish = wanted.wish(service.limits, "/ask") if wanted else None
        since = service.hub.clock
        receipt = await service.teller.tell(ref, told.results, wish)
        if wanted and wish and (grant := receipt.grant):
            with suppress(StoreError):  # The results are committed, so the reply must say so.
                grant = await _await_runs(request, ref, wish, wanted.wait, grant, since)
    service.metrics.told.inc(receipt.accepted)
    return _reply(grant.job if grant else receipt.job, receipt.counts, grant)


async def _leases(request: Request, ref: Ref) -> Leases:
    async with _reading(request, ref):
        return Leases.read(await read_json(request), service_of(request).limits)


@router.post("/heartbeat", response_model=replies.Renewal, openapi_extra=body(Leases))
async def heartbeat(request: Request, ref: JobToSimulate) -> Response:
    """Renew leases."""
    held = await _leases(request, ref)
    job, ids, until = await service_of(request).gateway.write(
        leases.heartbeat, ref, held.ids, held.worker or None, held.lease_seconds
    )
    return _reply(job, {"renewed": len(ids), "ids": ids, "lease_expires_at": timestamp(until)})


@router.post("/release", response_model=replies.Release, openapi_extra=body(Leases))
async def release(request: Request, ref: JobToSimulate) -> Response:
    """Put leased runs back on offer."""
    held, gateway = await _leases(request, ref), service_of(request).gateway
    job, count = await gateway.write(leases.release, ref, held.ids, held.worker or None)
    return _reply(job, {"released": count})
