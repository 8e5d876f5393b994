"""The states that each on/off decision may take at present, and what each change costs."""

import math
from dataclasses import dataclass
from datetime import timedelta

from rto.case.load import Case
from rto.cycle.optimise.limits import merge, read_limits
from rto.cycle.reconcile.fit import Fit
from rto.cycle.switching.states import WHOLE, time_in_state
from rto.errors import CaseError
from rto.quantities.units import duration, spell_duration
from rto.records.outcome import Window

MOST_STEPS = 20  # from the present count, in one piece of advice


@dataclass(frozen=True)
class Options:
    """`kept` says why there are fewer `states` than the decision's bounds allow."""

    now: int
    states: range
    kept: str | None = None


def options_of(case: Case, window: Window, fit: Fit, name: str) -> Options:
    decision, now = case.on_off[name], round(fit.values[name])
    low, high = merge(read_limits({name: decision}, "bound", fit.readings))[name]
    low, high = math.ceil(low - WHOLE), math.floor(high + WHOLE)
    if why := _frozen(case, fit, name) or ("its bounds allow no state" if low > high else None):
        return Options(now, range(now, now + 1), why)
    steps = min(math.floor(decision.max_move or MOST_STEPS), MOST_STEPS)
    up, down = (_waiting(case, window, fit, name, key) for key in ("min_down", "min_up"))
    least, most = now - steps * (not down), now + steps * (not up)
    states = range(min(max(low, least), most), max(min(high, most), least) + 1)
    return Options(now, states, (down if now > low else None) or (up if now < high else None))


def _frozen(case: Case, fit: Fit, name: str) -> str | None:
    switch, newest = case.on_off[name].in_service, fit.readings.newest
    if name in case.what_if:
        return "it is supposed"
    if switch and not (switch in newest and newest[switch].last):
        return f"it is out of service: {switch} is {'off' if switch in newest else 'bad'}"
    meters = fit.readings.on(name)
    if meters and all(meter.state == "held" for meter in meters):
        return f"{meters[0].tag.name} is held"
    return None


def _waiting(case: Case, window: Window, fit: Fit, name: str, key: str) -> str | None:
    """Why `min_up` or `min_down` has not passed. A record that is too short cannot show that it has."""
    if (least := getattr(case.on_off[name], key)) is None:
        return None
    lasted, changed = time_in_state(fit.readings.on(name)[0].tag, window)
    if lasted >= least:
        return None
    age = spell_duration(timedelta(minutes=lasted // timedelta(minutes=1)))
    cause = f"it changed {age} ago" if changed else f"its record goes back only {age}"
    return f"{cause}, and {key} is {spell_duration(least)}"


def objective_period(case: Case) -> timedelta:
    """The time that the objective is counted over: a day for USD/d. An hour if its unit names none."""
    _, per, unit = case.model.units.get(case.economics.objective, "").rpartition("/")
    if per and unit.strip().lower() in ("a", "y", "yr", "year"):
        return timedelta(days=365.25)
    try:
        return duration(f"1 {unit}") if per else timedelta(hours=1)
    except CaseError:
        return timedelta(hours=1)
