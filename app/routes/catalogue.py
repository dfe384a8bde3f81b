"""What a job can name: solvers, hosted models, and its own schema."""

from typing import Any

from fastapi import APIRouter, Request, Response

from simsift.app import replies
from simsift.app.access import ProjectToView
from simsift.app.replies import Json, Page
from simsift.app.requests import Cursor, PageLimit
from simsift.app.service import service_of
from simsift.jobs import catalogue
from simsift.problem.errors import SpecError
from simsift.problem.spec import job_schema

router = APIRouter(prefix="/v1", tags=["Catalogue"])


def _page(items: list[dict[str, Any]], limit: int, cursor: str | None) -> Response:
    names = [item["name"] for item in items]
    if cursor and cursor not in names:
        raise SpecError.at("/cursor", 'This is not a cursor of this list. Use the last "next".')
    first = names.index(cursor) if cursor else 0
    following = names[first + limit] if first + limit < len(names) else None
    return Json({"items": items[first : first + limit], "next": following})


@router.get("/solvers", response_model=Page[replies.SolverEntry])
async def list_solvers(
    request: Request, _: ProjectToView, limit: PageLimit = 200, cursor: Cursor = None
) -> Response:
    """Each solver, what it suits, and its options."""
    return _page(
        await service_of(request).gateway.long(lambda _: catalogue.solvers()), limit, cursor
    )


@router.get("/models", response_model=Page[replies.ModelEntry])
async def list_models(
    request: Request, _: ProjectToView, limit: PageLimit = 200, cursor: Cursor = None
) -> Response:
    """Each hosted model, its parameters, and a job to try it with."""
    items = catalogue.models(service_of(request).settings.model_files)
    return _page(items, limit, cursor)


@router.get("/schema/job.json", response_model=dict[str, Any], openapi_extra={"security": []})
async def read_job_schema() -> Response:
    """The JSON Schema of a job, for editors."""
    return Json(job_schema())
