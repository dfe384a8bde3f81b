"""The dashboard's files and /docs, which hold no data and need no key; and a job's report."""

from functools import cache
from importlib.resources import files
from pathlib import PurePath
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import HTMLResponse

from simsift.app.access import JobToView
from simsift.app.dashboard import page
from simsift.app.dashboard.gathering import gather
from simsift.app.dashboard.reference import reference
from simsift.app.dashboard.report import render
from simsift.app.dashboard.side_by_side import side_by_side
from simsift.app.errors import Refusal
from simsift.app.service import service_of
from simsift.jobs.store import Ref, Store

router = APIRouter()

_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
# Inline styles are allowed for the report that the page parses; inline scripts never are.
_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'"
)


@cache
def _files() -> dict[str, bytes]:
    found = (files("simsift.app.dashboard") / "static").iterdir()
    return {file.name: file.read_bytes() for file in found if PurePath(file.name).suffix in _TYPES}


def _headers(policy: str) -> dict[str, str]:
    return {"Content-Security-Policy": policy, "Cache-Control": "no-store"}


@router.api_route("/", methods=["GET", "HEAD"], include_in_schema=False)
async def dashboard() -> Response:
    return await static("index.html")


@router.get("/static/{name}", include_in_schema=False)
async def static(name: str) -> Response:
    if name not in _files():
        raise Refusal(404, "The dashboard has no such file.")
    return Response(_files()[name], 200, _headers(_POLICY), _TYPES[PurePath(name).suffix])


@router.get("/docs", include_in_schema=False)
def docs(request: Request) -> Response:
    return HTMLResponse(reference(request.app.openapi()), headers=_headers(page.POLICY))


@router.get("/v1/jobs/{job_id}/report.html", response_class=HTMLResponse, tags=["History"])
async def export_report(
    request: Request,
    ref: JobToView,
    beside: Annotated[str | None, Query(description="Another job's id, to show both.")] = None,
) -> Response:
    """The job's page as one file, which loads nothing and runs no script."""

    def write(store: Store) -> str:
        facts = gather(store, ref)
        if beside is None:
            return render(facts)
        return side_by_side(facts, gather(store, Ref(beside, ref.project)))

    return HTMLResponse(
        await service_of(request).gateway.long(write), headers=_headers(page.POLICY)
    )
