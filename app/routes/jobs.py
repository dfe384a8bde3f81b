"""Submitting, reading and steering jobs."""

import time
from collections.abc import Callable
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from simsift.app import replies
from simsift.app.access import JobToChange, JobToRead, ProjectToChange, ProjectToView
from simsift.app.bodies import read_job_document, read_json
from simsift.app.openapi import body
from simsift.app.replies import Json
from simsift.app.requests import Cursor, IdempotencyKey, PageLimit
from simsift.app.service import service_of
from simsift.engine.preview import Preview, preview
from simsift.jobs import controls, listings, removal, submission, tries
from simsift.jobs.job import Status
from simsift.jobs.listings import View
from simsift.jobs.requests import Extension, Ideas
from simsift.jobs.store import Ref, Store
from simsift.problem.schema import validate
from simsift.problem.spec import JobSpec

router = APIRouter(prefix="/v1/jobs", tags=["Jobs"])


def _shown(view: View, status: int = 200) -> Response:
    return Json(view.text, status, {"ETag": _etag(view), "Cache-Control": "no-cache"})


def _etag(view: View) -> str:
    # Weak, because the seconds in `progress` move on without a change of version.
    return f'W/"{view.job.version}"'


@router.post("", status_code=201, response_model=replies.Job, openapi_extra=body(JobSpec))
async def submit_job(
    request: Request, project: ProjectToChange, idempotency_key: IdempotencyKey = None
) -> Response:
    """Start a job."""
    gateway, document = service_of(request).gateway, await read_job_document(request)
    ref = await gateway.long(submission.submit, project, document, idempotency_key or None)
    request.scope["job_id"] = ref.id
    reply = _shown(await gateway.read(listings.job_view, ref), 201)
    reply.headers["Location"] = f"/v1/jobs/{ref.id}"
    return reply


@router.post("/validate", response_model=Preview, openapi_extra=body(JobSpec))
async def validate_job(request: Request, project: ProjectToView) -> Response:
    """Check a job and say what would run, without starting it."""
    document = await read_job_document(request)
    return await service_of(request).gateway.long(
        lambda store: Json(
            preview(submission.check(store, project, document).problem).model_dump_json()
        )
    )


@router.get("", response_model=replies.Page[replies.ListedJob])
async def list_jobs(
    request: Request,
    project: ProjectToView,
    status: Status | None = None,
    limit: PageLimit = 50,
    cursor: Cursor = None,
) -> Response:
    """The project's jobs, newest first."""
    page = await service_of(request).gateway.long(listings.jobs, project, status, limit, cursor)
    return Json(page._asdict())


@router.get("/{job_id}", response_model=replies.Job, responses={304: {"description": "Unchanged"}})
async def read_job(
    request: Request,
    ref: JobToRead,
    wait: Annotated[
        float, Query(ge=0, allow_inf_nan=False, description="Seconds to hold until it is done.")
    ] = 0,
) -> Response:
    """A job, with its result once it has one."""
    service = service_of(request)
    hub, end = service.hub, time.monotonic() + min(wait, service.limits.wait_seconds)
    while True:
        since = hub.clock
        view = await service.gateway.read(listings.job_view, ref)
        if (
            view.job.done
            or hub.closed
            or time.monotonic() >= end
            or await request.is_disconnected()
        ):
            break
        await hub.wait(view.job.pk, "status", since, end - time.monotonic())
    known = request.headers.get("if-none-match", "")
    if known == "*" or _etag(view).removeprefix("W/") in known:
        return Response(status_code=304, headers={"ETag": _etag(view)})
    return _shown(view)


async def _steer(request: Request, ref: Ref, control: Callable[[Store, Ref], None]) -> Response:
    gateway = service_of(request).gateway
    await gateway.write(control, ref)
    return _shown(await gateway.read(listings.job_view, ref))


@router.post("/{job_id}/pause", response_model=replies.Job)
async def pause_job(request: Request, ref: JobToChange) -> Response:
    """Offer no more runs and stop the clock. Results are still taken."""
    return await _steer(request, ref, controls.pause)


@router.post("/{job_id}/resume", response_model=replies.Job)
async def resume_job(request: Request, ref: JobToChange) -> Response:
    """Go on after a pause, or after a failure by crashes."""
    return await _steer(request, ref, controls.resume)


@router.post("/{job_id}/cancel", response_model=replies.Job)
async def cancel_job(request: Request, ref: JobToChange) -> Response:
    """End the job without an answer. Its runs are kept."""
    return await _steer(request, ref, controls.cancel)


@router.post("/{job_id}/stop", response_model=replies.Job)
async def stop_job(request: Request, ref: JobToChange) -> Response:
    """End the search now. A short clean-up and confirmation follow, so keep simulating."""
    return await _steer(request, ref, controls.stop)


@router.post("/{job_id}/extend", response_model=replies.Job, openapi_extra=body(Extension))
async def extend_job(
    request: Request, ref: JobToChange, idempotency_key: IdempotencyKey = None
) -> Response:
    """Add to the budget. A finished job goes back to its search, and is confirmed anew."""
    await service_of(request).gateway.read(Store.get, ref)
    more = validate(Extension, await read_json(request))

    def extend(store: Store, ref: Ref) -> None:
        controls.extend(store, ref, more.replications, more.seconds, idempotency_key)

    return await _steer(request, ref, extend)


@router.post("/{job_id}/try", response_model=replies.Job, openapi_extra=body(Ideas))
async def try_designs(
    request: Request, ref: JobToChange, idempotency_key: IdempotencyKey = None
) -> Response:
    """Run these beside the incumbent, on top of the budget. The job is not done until they are."""
    gateway = service_of(request).gateway
    await gateway.read(Store.get, ref)
    ideas = validate(Ideas, await read_json(request, unique_keys=True))
    await gateway.long(tries.add, ref, ideas.designs, ideas.replications, idempotency_key)
    return _shown(await gateway.read(listings.job_view, ref))


@router.delete("/{job_id}", status_code=204)
async def delete_job(request: Request, ref: JobToChange) -> None:
    """Remove the job and all its runs."""
    await service_of(request).gateway.write(removal.delete, ref)
