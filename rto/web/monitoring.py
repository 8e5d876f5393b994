"""Health and metrics, for a monitoring system."""

from fastapi import APIRouter, Request, Response
from fastapi.encoders import jsonable_encoder
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Gauge, generate_latest
from starlette.responses import JSONResponse

from rto.errors import StoreError
from rto.store.heartbeat import load_heartbeat
from rto.web import queries
from rto.web.overview import overview, scheduling

router = APIRouter()
METRICS = {
    "database_up": ("Whether the solution database answers.", []),
    "scheduler_up": ("Whether a scheduler is running the case.", []),
    "closed_loop": ("Whether the standing targets were written to the plant and are in force.", []),
    "targets_valid": ("Whether there are standing targets that have not expired.", []),
    "last_good_cycle_age_seconds": ("Time since the last cycle with a result was stored.", []),
    "last_cycle_ok": ("Whether the last cycle ended with a result.", []),
    "last_cycle_duration_seconds": ("How long the last cycle took.", []),
    "stored_cycles": ("Cycles in the database.", ["status"]),
    "expected_gain": ("Of the last good cycle.", ["variable", "unit"]),
}


@router.get("/health")
def health(request: Request) -> Response:
    """200 if every database answers, or else 503. It needs no login, and names the cases only with one."""
    schedulers = []
    try:
        for served in request.app.state.cases.values():
            queries.extent(served.store, "all")
            named = {"case": served.name} if request.state.user else {}
            schedulers.append(named | jsonable_encoder(scheduling(load_heartbeat(served.store))))
    except StoreError:
        return JSONResponse({"status": "database unavailable"}, 503)
    return JSONResponse({"status": "ok", "schedulers": schedulers})


@router.get("/metrics", response_class=Response)
def metrics(request: Request) -> Response:
    """In Prometheus's text format."""
    registry = CollectorRegistry()
    gauges = {
        name: Gauge(f"rto_{name}", text, ["case", *labels], registry=registry)
        for name, (text, labels) in METRICS.items()
    }
    for served in request.app.state.cases.values():
        try:
            state, counts = overview(served), queries.counts(served.store)
        except StoreError:
            gauges["database_up"].labels(served.name).set(0)
            gauges["scheduler_up"].labels(served.name).set(0)
            continue
        values = {
            "database_up": 1,
            "scheduler_up": state.scheduler.up,
            "closed_loop": state.closed_loop,
            "targets_valid": state.expires is not None and not state.expired,
            "last_good_cycle_age_seconds": state.age,
            "last_cycle_ok": state.last.ok if state.last else None,
            "last_cycle_duration_seconds": state.last.timings.get("total") if state.last else None,
        }
        for name, value in values.items():
            if value is not None:
                gauges[name].labels(served.name).set(value)
        for status, count in counts.items():
            gauges["stored_cycles"].labels(served.name, status).set(count)
        if (good := state.last_good) and (gain := good.profit or good.objective):
            gauges["expected_gain"].labels(served.name, gain.variable, good.units.get(gain.variable, "")).set(
                gain.gain
            )
    return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)
