"""What each role may do, as dependencies for the routes."""

from typing import Annotated

from fastapi import Depends, Request

from simsift.app.errors import Refusal
from simsift.app.service import service_of
from simsift.jobs.store import Ref, Store


async def _project(request: Request, roles: tuple[str, ...], job_id: str | None = None) -> str:
    service = service_of(request)
    caller = await service.gatekeeper.identify(request.headers.get("authorization"))
    request.scope["key_id"] = caller.key_id or None
    service.gatekeeper.charge(caller.key_id)
    if caller.role != "admin" and caller.role not in roles:
        if job_id is not None:  # Another project's job is a 404 whatever the role.
            await service.gateway.read(Store.get, Ref(job_id, caller.project))
        needed = " or ".join(("admin", *roles))
        raise Refusal(403, f"This is a {caller.role} key, and the route needs the role {needed}.")
    return caller.project


class _InProject:
    def __init__(self, *roles: str) -> None:
        self._roles = roles

    async def __call__(self, request: Request) -> str:
        return await _project(request, self._roles)


class _OnJob:
    def __init__(self, *roles: str) -> None:
        self._roles = roles

    async def __call__(self, request: Request, job_id: str) -> Ref:
        return Ref(job_id, await _project(request, self._roles, job_id))


ProjectToView = Annotated[str, Depends(_InProject("viewer"))]
ProjectToChange = Annotated[str, Depends(_InProject())]
JobToRead = Annotated[Ref, Depends(_OnJob("viewer", "simulator"))]
JobToView = Annotated[Ref, Depends(_OnJob("viewer"))]
JobToSimulate = Annotated[Ref, Depends(_OnJob("simulator"))]
JobToChange = Annotated[Ref, Depends(_OnJob())]
