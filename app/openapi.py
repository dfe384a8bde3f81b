"""The OpenAPI schema. Routes read their own bodies, so their shapes are added here."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from simsift.app import errors, replies
from simsift.jobs import requests
from simsift.problem.spec import JobSpec

_REFERENCE = "#/components/schemas/{model}"
_READ = (
    JobSpec,
    requests.Ask,
    requests.Tell,
    requests.Leases,
    requests.Extension,
    requests.Ideas,
    replies.Problem,
)
TABLE: dict[str, Any] = {"text/csv": {"schema": {"type": "string"}}}


def _schema(model: type[BaseModel]) -> dict[str, Any]:
    return {"schema": {"$ref": _REFERENCE.format(model=model.__name__)}}


def body(model: type[BaseModel], required: bool = True, table: bool = False) -> dict[str, Any]:
    content = {"application/json": _schema(model), **(TABLE if table else {})}
    return {"requestBody": {"required": required, "content": content}}


def describe(app: FastAPI) -> dict[str, Any]:
    if app.openapi_schema is None:
        schema = get_openapi(
            title=app.title, version=app.version, summary=app.summary, routes=app.routes
        )
        _, read = models_json_schema([(m, "validation") for m in _READ], ref_template=_REFERENCE)
        components = schema["components"]
        components["schemas"] |= read["$defs"]
        for unused in ("HTTPValidationError", "ValidationError"):
            components["schemas"].pop(unused, None)
        components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        schema["security"] = [{"key": []}, {}]
        content = {errors.MEDIA_TYPE: _schema(replies.Problem)}
        for path in schema["paths"].values():
            for operation in path.values():
                operation["responses"].pop("422", None)
                operation["responses"] |= {
                    "4XX": {"description": "Refused; nothing has changed.", "content": content},
                    "503": {"description": "The database is away; try again.", "content": content},
                }
        app.openapi_schema = schema
    return app.openapi_schema
