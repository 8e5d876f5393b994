"""The list of cases, and one case at a glance."""

from fastapi import APIRouter, Request, Response
from starlette.responses import RedirectResponse

from rto.errors import StoreError
from rto.report import cycle as report
from rto.web import queries
from rto.web.context import InCase
from rto.web.overview import Overview, overview
from rto.web.render import page

router = APIRouter(include_in_schema=False)


@router.get("/")
def index(request: Request) -> Response:
    cases = request.app.state.cases
    if len(cases) == 1:
        return RedirectResponse(f"/cases/{next(iter(cases))}", 303)
    states: dict[str, Overview | str] = {}
    for key, served in cases.items():
        try:
            states[key] = overview(served)
        except StoreError as error:
            states[key] = str(error)
    return page(request, "index", states=states, cases=cases)


@router.get("/cases/{case}")
def overview_page(context: InCase) -> Response:
    state = overview(context.served)
    conflicts = list(report.limits_tables(state.last))[1:] if state.last else []
    active = list(report.limits_tables(state.last_good))[:1] if state.last_good else []
    recent = [
        each.cycle for each in reversed(queries.newest(context.served.store, 24, without=queries.UNLISTED))
    ]
    return page(context.request, "overview", state=state, limits=[*conflicts, *active], recent=recent)
