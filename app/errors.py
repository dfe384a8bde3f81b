"""Every error as application/problem+json (RFC 9457)."""

import json
import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from simsift.jobs.errors import Conflict, NotFound, StoreError, TooMany, Unavailable
from simsift.problem.errors import Fault, SpecError, pointer_to, quote

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
METHODS = ("GET", "POST", "DELETE")


class Refusal(Exception):
    """A request that HTTP's own rules turn away."""

    def __init__(self, status: int, detail: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(detail)
        self.status, self.headers = status, headers


def problem(
    status: int, detail: str, headers: Mapping[str, str] | None = None, faults: Sequence[Fault] = ()
) -> Response:
    body: dict[str, object] = {"type": "about:blank", "title": HTTPStatus(status).phrase}
    body |= {"status": status, "detail": detail}
    if faults:
        body["errors"] = [fault._asdict() for fault in faults]
    # ASCII escapes, since the detail may quote half of a surrogate pair.
    return Response(json.dumps(body) + "\n", status, headers, MEDIA_TYPE)


async def _respond(request: Request, error: Exception) -> Response:
    match error:
        case RequestValidationError():
            faults = [
                Fault(pointer_to(*item["loc"][1:]), f"{item['msg']}; found {quote(item['input'])}.")
                for item in error.errors()
            ]
            return await _respond(request, SpecError(faults))
        case SpecError():
            return problem(422, str(error), faults=error.problems)
        case Refusal():
            return problem(
                error.status,
                str(error),
                error.headers,
                [Fault("", str(error))] * (error.status == 400),
            )
        case NotFound():
            return problem(404, str(error))
        case Conflict():
            return problem(409, str(error))
        case TooMany():
            return problem(429, str(error), {"Retry-After": "5"})
        case Unavailable():
            log.warning("The database is unavailable: %s", error)
            detail = f"{error.summary} It is safe to send the request again."
            return problem(503, detail, {"Retry-After": "1"})
        case HTTPException(status_code=405):
            allowed = ", ".join(method for method in METHODS if _takes(request, method))
            return problem(405, f"This path takes {allowed}.", {"Allow": allowed})
        case HTTPException(status_code=404):
            return problem(404, f"There is nothing at {quote(request.url.path)}. See /docs.")
        case HTTPException():
            return problem(error.status_code, error.detail, error.headers)
    return problem(400, "The client went away before its request was whole.")


def _takes(request: Request, method: str) -> bool:
    scope = {**request.scope, "method": method}
    return any(route.matches(scope)[0] == Match.FULL for route in request.app.routes)


def install(app: FastAPI) -> None:
    kinds = RequestValidationError, SpecError, Refusal, StoreError, HTTPException, ClientDisconnect
    for kind in kinds:
        app.add_exception_handler(kind, _respond)
