"""The JSON routes. Those of version 1 keep working in later releases."""

from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import APIRouter, Form, Query, Request, UploadFile
from fastapi.params import Depends
from fastapi.security import HTTPBearer
from pydantic import BaseModel, ConfigDict, Field

from rto.quantities.assignments import assignments
from rto.records.cycle import Cycle, Status
from rto.store import Target
from rto.web import editing, queries, trends
from rto.web.context import Between, InCase
from rto.web.jobs.queue import Job
from rto.web.overview import Overview, overview
from rto.web.pages.cycles import Before

# The guard checks the token; this only declares it in the OpenAPI document.
router = APIRouter(prefix="/api/v1", dependencies=[Depends(HTTPBearer(auto_error=False))])
CASE = "/cases/{case}"


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid")


class WhatIf(Body):
    cycle: int
    changes: dict[str, float] = Field(description="As for `rto run --set`, in the model's units.")


class Comparing(Body):
    snapshots: int = Field(1, ge=1, le=20)
    starts: int = Field(1, ge=1, le=20)


class Setting(Body):
    key: tuple[str, ...] = Field(min_length=1, max_length=8, examples=[["limits", "product", "max"]])
    value: Any = Field(description="null removes the key.")


class Settings(Body):
    version: str
    settings: list[Setting]


class Saving(Body):
    job: str = Field(description="A trial that is done.")


@dataclass(frozen=True)
class Session:
    user: str
    role: str
    csrf_token: str


@dataclass(frozen=True)
class CaseName:
    key: str
    name: str


@router.get("/session")
def session(request: Request) -> Session:
    """Who is asking. Without an API token, a change needs `csrf_token` in the header X-CSRF-Token."""
    user = request.state.user
    return Session(user.name, user.role, request.app.state.access.csrf_token(request))


@router.get("/cases")
def cases(request: Request) -> list[CaseName]:
    """`key` stands for the case in every other route."""
    return [CaseName(key, served.name) for key, served in request.app.state.cases.items()]


@router.get(CASE)
def case_overview(context: InCase) -> Overview:
    return overview(context.served)


@router.get(f"{CASE}/targets")
def targets(context: InCase) -> list[Target]:
    """The standing targets. They must not be used after `expires`."""
    return context.served.store.targets()


@router.get(f"{CASE}/cycles")
def cycles(
    context: InCase,
    status: Status | None = None,
    before: Before = None,
    limit: Annotated[int, Query(ge=1, le=200)] = 20,
) -> list[Cycle]:
    """Newest first."""
    return [each.cycle for each in queries.newest(context.served.store, limit, status, before)]


@router.get(f"{CASE}/cycles/{{cycle_id}}")
def cycle(context: InCase, cycle_id: int) -> Cycle:
    return context.cycle(cycle_id)


@router.get(f"{CASE}/timeline")
def timeline(context: InCase, span: queries.Span = "7d") -> list[queries.Bar]:
    return queries.timeline(context.served.store, span)


@router.get(f"{CASE}/trends")
def case_trends(
    context: InCase, between: Between, kind: trends.Kind = "targets", span: queries.Span = "7d"
) -> trends.Trends:
    return trends.trends(context.served, kind, span, between)


@router.get(f"{CASE}/benefit")
def benefit(context: InCase, span: queries.Span = "30d") -> Job:
    """The job that makes the report. Follow it under /jobs."""
    return context.benefit(span).job


@router.post(f"{CASE}/what-if", status_code=202)
def what_if(context: InCase, body: WhatIf) -> Job:
    """Its result has the cycles `before` and `after`. Nothing is stored or published."""
    return context.what_if(body.cycle, body.changes)


@router.post(f"{CASE}/what-if/upload", status_code=202)
def what_if_upload(
    context: InCase,
    file: UploadFile,
    at: Annotated[str, Form()] = "",
    changes: Annotated[list[str] | None, Form(description="Each is NAME=VALUE.")] = None,
) -> Job:
    return context.what_if_on(file, at, assignments(changes))


@router.post(f"{CASE}/compare", status_code=202)
def compare(context: InCase, body: Comparing) -> Job:
    return context.compare(body.snapshots, body.starts)


@router.get(f"{CASE}/jobs/{{job_id}}")
def job(context: InCase, job_id: str) -> Job:
    return context.job(job_id).job


@router.post(f"{CASE}/jobs/{{job_id}}/cancel")
def cancel(context: InCase, job_id: str) -> Job:
    context.job(job_id).stop()
    return context.job(job_id).job


@router.get(f"{CASE}/config")
def config(context: InCase) -> Settings:
    """The keys of the file that the web may change."""
    case = context.served.case
    settings = [Setting(key=key, value=value) for key, value in editing.editable(case)]
    return Settings(version=editing.version_of(case), settings=settings)


@router.post(f"{CASE}/config/trials", status_code=202)
def try_edit(context: InCase, body: Settings) -> Job:
    """Validate an edit and try it on the last window. The job's `request` holds the difference.

    Values are as the file holds them: a bound is in the `unit` that it states, or else in the model's.
    """
    return context.try_edit(body.version, [(setting.key, setting.value) for setting in body.settings])


@router.get(f"{CASE}/config/changes")
def changes(context: InCase) -> list[editing.Entry]:
    return editing.entries(context.served)


@router.post(f"{CASE}/config/changes", status_code=201)
def save(context: InCase, body: Saving) -> editing.Entry:
    return context.save(body.job)


@router.post(f"{CASE}/config/changes/{{number}}/undo", status_code=201)
def undo(context: InCase, number: int) -> editing.Entry:
    return editing.undo(context.served, number, context.user.name)
