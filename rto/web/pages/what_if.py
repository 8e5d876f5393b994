"""The what-if form."""

from collections.abc import Callable, Mapping
from typing import Any

from fastapi import APIRouter, Response

from rto.case.load import Case
from rto.errors import CaseError
from rto.records.cycle import GOOD_STATUSES, Cycle
from rto.web import forms, queries
from rto.web.context import EXPORTS, CaseContext, InCase, Posted
from rto.web.jobs.queue import Job
from rto.web.pages.jobs import to_job, whole_number
from rto.web.render import page

router = APIRouter(prefix="/cases/{case}", include_in_schema=False)


Knob = tuple[str, float | str | None, str]  # its name for `--set`, its present value and its unit


def _knobs(case: Case, cycle: Cycle | None) -> dict[str, list[Knob]]:
    if case.settings.optimise is None:
        return {}
    units, values = case.model.units, {**case.model.inputs, **(cycle.reconciled if cycle else {})}
    read = {(it.variable, it.side): it.value for it in (cycle.limits if cycle else []) if it.tag}
    limits: dict[str, Knob] = {}
    for table in (case.economics.free, case.settings.limits):
        for name, bounds in table.items():
            for side in ("min", "max", "max_move"):
                if (value := getattr(bounds, side, None)) is not None:
                    shown = read.get((name, side), value) if isinstance(value, str) else value  # type: ignore[arg-type]
                    limits[f"{name}.{side}"] = f"{name}.{side}", shown, units.get(name, "")
    inputs: list[Knob] = [
        (name, values[name], units.get(name, ""))
        for name in case.model.inputs
        if name not in case.model.tears and name not in case.decisions
    ]
    return {
        "Prices": [knob for knob in inputs if forms.is_price(knob[0])],
        "Limits": list(limits.values()),
        "Other inputs": [knob for knob in inputs if not forms.is_price(knob[0])],
    }


def _what_if_form(
    context: CaseContext, cycle: Cycle | None, upload: bool, given: Mapping[str, Any], error: str
) -> Response:
    if cycle is None and (last := queries.latest(context.served.store, GOOD_STATUSES)):
        cycle = last.cycle
    return page(
        context.request,
        "what_if",
        422 if error else 200,
        cycle=cycle,
        upload=upload or cycle is None,
        knobs=_knobs(context.served.case, None if upload else cycle),
        earlier=[each.job for each in context.jobs.of(context.served, "what-if")],
        exports=EXPORTS,
        given=given,
        error=context.served.redact(error),
    )


@router.get("/what-if")
def what_if_page(context: InCase, cycle: int | None = None, upload: bool = False) -> Response:
    return _what_if_form(context, None if cycle is None else context.cycle(cycle), upload, {}, "")


def _start_what_if(
    context: CaseContext, form: Mapping[str, Any], upload: bool, start: Callable[[dict[str, float]], Job]
) -> Response:
    texts = {key[4:]: str(text).strip() for key, text in form.items() if key.startswith("set:")}
    try:
        return to_job(
            context, start({name: forms.read_number(text, name) for name, text in texts.items() if text})
        )
    except CaseError as error:
        return _what_if_form(context, None, upload, form, str(error))


@router.post("/what-if")
def what_if(context: InCase, form: Posted) -> Response:
    return _start_what_if(
        context, form, False, lambda changes: context.what_if(whole_number(form, "cycle", 2**31), changes)
    )


@router.post("/what-if/upload")
def what_if_upload(context: InCase, form: Posted) -> Response:
    at = str(form.get("at", ""))
    return _start_what_if(
        context, form, True, lambda changes: context.what_if_on(form.get("file"), at, changes)
    )
