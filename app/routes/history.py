"""What a job has tried and found."""

from collections.abc import AsyncIterator, Callable, Iterator
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse

from simsift.app import replies
from simsift.app.access import JobToView
from simsift.app.replies import Json, Page
from simsift.app.requests import Cursor, PageLimit
from simsift.app.service import service_of
from simsift.engine.result import Incumbent
from simsift.insight.shapes import Insight
from simsift.jobs import data, listings, paging, sheets, tries
from simsift.jobs.comparisons import Kind, comparisons
from simsift.jobs.insight import insight
from simsift.jobs.store import Ref, Store

router = APIRouter(prefix="/v1/jobs/{job_id}", tags=["History"])


class Table(StreamingResponse):
    media_type = "text/csv"


async def _page(request: Request, read: Callable[..., paging.Page], *args: Any) -> Response:
    return await service_of(request).gateway.long(lambda store: Json(read(store, *args)._asdict()))


async def _table(
    request: Request, ref: Ref, name: str, export: Callable[[Store, Ref], Iterator[str]]
) -> Table:
    gateway = service_of(request).gateway
    pieces = await gateway.long(export, ref)

    async def stream() -> AsyncIterator[str]:
        while (piece := await gateway.long(lambda _: next(pieces, None))) is not None:
            yield piece

    disposition = f'attachment; filename="{ref.id}-{name}.csv"'
    return Table(stream(), headers={"Content-Disposition": disposition})


@router.get("/incumbents", response_model=Page[Incumbent])
async def list_incumbents(
    request: Request, ref: JobToView, limit: PageLimit = 1_000, cursor: Cursor = None
) -> Response:
    """The best design so far, each time that it changed or became surer."""
    return await _page(request, listings.incumbents, ref, limit, cursor)


@router.get("/designs", response_model=Page[replies.Design])
async def list_designs(
    request: Request,
    ref: JobToView,
    order: listings.Order = "rank",
    limit: PageLimit = 100,
    cursor: Cursor = None,
) -> Response:
    """Designs with estimates from all their runs. A lucky one with few runs can rank first."""
    return await _page(request, listings.designs, ref, order, limit, cursor)


@router.get("/runs", response_model=Page[replies.Run])
async def list_runs(
    request: Request, ref: JobToView, limit: PageLimit = 100, cursor: Cursor = None
) -> Response:
    """The ledger: every run that has its final result, by id."""
    return await _page(request, listings.runs, ref, limit, cursor)


@router.get("/data", response_model=Page[replies.PastRun])
async def list_data(
    request: Request, ref: JobToView, limit: PageLimit = 100, cursor: Cursor = None
) -> Response:
    """The earlier runs that the job was given or reuses."""
    return await _page(request, data.listing, ref, limit, cursor)


@router.get("/tries", response_model=Page[replies.ListedTry])
async def list_tries(
    request: Request, ref: JobToView, limit: PageLimit = 100, cursor: Cursor = None
) -> Response:
    """The designs that were tried, oldest first, each with its verdict once its runs are in."""
    return await _page(request, tries.listing, ref, limit, cursor)


@router.get("/simulators", response_model=Page[replies.Worker])
async def list_simulators(
    request: Request, ref: JobToView, limit: PageLimit = 100, cursor: Cursor = None
) -> Response:
    """Who has asked for runs, and how they fared."""
    return await _page(request, listings.simulators, ref, limit, cursor)


@router.get("/designs.csv", response_class=Table)
async def export_designs(request: Request, ref: JobToView) -> Table:
    """Every design, ranked."""
    return await _table(request, ref, "designs", sheets.designs_csv)


@router.get("/runs.csv", response_class=Table)
async def export_runs(request: Request, ref: JobToView) -> Table:
    """The whole ledger."""
    return await _table(request, ref, "runs", sheets.runs_csv)


@router.get("/comparisons", response_model=replies.Comparisons)
async def compare_designs(
    request: Request,
    ref: JobToView,
    kind: Kind = "best",
    limit: Annotated[int, Query(ge=2, le=100, description="How many designs.")] = 20,
    control: Annotated[int | None, Query(ge=1, le=2**31, description="A design's number.")] = None,
    confidence: Annotated[float | None, Query(ge=0.5, le=0.9999)] = None,
) -> Response:
    """Simultaneous intervals among a finished job's most sampled designs."""
    gateway = service_of(request).gateway
    return Json(await gateway.long(comparisons, ref, kind, limit, control, confidence))


@router.get("/insight", response_model=Insight)
async def explain_job(request: Request, ref: JobToView) -> Response:
    """What matters, how far each variable may move, and what each limit costs."""
    return Json(await service_of(request).gateway.analyse(insight, ref))
