"""The pages of a job: benefit, comparison, and any result."""

from collections.abc import Mapping
from typing import Any

from fastapi import APIRouter, Response
from starlette.responses import RedirectResponse

from rto.errors import CaseError
from rto.web import queries
from rto.web.context import CaseContext, InCase, Posted
from rto.web.jobs.queue import Job
from rto.web.render import page

router = APIRouter(prefix="/cases/{case}", include_in_schema=False)


def to_job(context: CaseContext, job: Job) -> Response:
    return RedirectResponse(f"{context.home}/jobs/{job.id}", 303)


def whole_number(form: Mapping[str, Any], name: str, most: int) -> int:
    text = str(form.get(name, "")).strip()
    if not (text.isdecimal() and len(text) < 12 and 1 <= int(text) <= most):
        raise CaseError(f'{name}: must be a whole number from 1 to {most}, not "{text}"')
    return int(text)


@router.get("/benefit")
def benefit_page(context: InCase, span: queries.Span = "30d") -> Response:
    running = context.benefit(span)
    return page(
        context.request,
        "benefit",
        job=running.job,
        view=running.view,
        closed_loop=context.served.case.settings.publish.closed_loop,
    )


@router.get("/compare")
def compare_page(context: InCase) -> Response:
    last = next(iter(context.jobs.of(context.served, "compare")), None)
    return page(context.request, "compare", job=last and last.job, view=last and last.view)


@router.post("/compare")
def compare(context: InCase, form: Posted) -> Response:
    context.compare(whole_number(form, "snapshots", 20), whole_number(form, "starts", 20))
    return RedirectResponse(f"{context.home}/compare", 303)


@router.get("/jobs/{job_id}")
def job_page(context: InCase, job_id: str) -> Response:
    running = context.job(job_id)
    template = running.job.kind if running.job.kind in ("benefit", "compare") else "contrast"
    closed = context.served.case.settings.publish.closed_loop
    return page(
        context.request,
        template,
        job=running.job,
        view=running.view,
        closed_loop=closed,
        cautions=running.cautions,
    )


@router.post("/jobs/{job_id}/cancel")
def cancel(context: InCase, job_id: str) -> Response:
    context.job(job_id).stop()
    return to_job(context, context.job(job_id).job)
