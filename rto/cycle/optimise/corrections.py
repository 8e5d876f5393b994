"""From a value of the model to what each of its tags will read, and back (eqs. 7e, 7f, 8 and 9)."""

from dataclasses import dataclass, replace

from rto.case.load import Case
from rto.case.tags import Tag
from rto.cycle.optimise.limits import read_limits
from rto.cycle.reconcile.fit import Fit
from rto.cycle.treat.readings import Reading, Readings

VIOLATED = 2.0  # standard errors by which a mean must pass a limit for no filter to soften that


@dataclass(frozen=True)
class Correction:
    """reading = gain * model + shift, all in the model's unit."""

    gain: float = 1.0
    shift: float = 0.0

    def read(self, model: float) -> float:
        return self.gain * model + self.shift

    def offset_at(self, reading: float) -> float:
        """Reading minus model, where the tag shows `reading`."""
        return self.shift + (reading - self.shift) * (1 - 1 / self.gain)


def by_ratio(case: Case, variable: str) -> bool:
    return any(tag.table.correction == "ratio" for tag in case.meters.get(variable, ()))


def correction(case: Case, fit: Fit, variable: str, offset: float) -> Correction:
    """The one with this offset now. A ratio needs both the model and the reading above zero."""
    now = fit.values[variable]
    if by_ratio(case, variable) and min(now, now + offset) > 0:
        return Correction(gain=1 + offset / now)
    return Correction(shift=offset)


def own_correction(case: Case, fit: Fit, reading: Reading) -> Correction:
    """Each meter keeps its own offset, so that its target is what it will read. A bad one has none."""
    variable = reading.variable
    if reading.mean is None:
        offset = fit.offsets.get(variable, fit.doubted.get(variable, (0.0,))[-1])
    else:
        offset = fit.offsets[variable] + reading.value - fit.measured[variable]
    return correction(case, fit, variable, offset)


def is_followed(case: Case, tag: Tag) -> bool:
    """Whether a controller takes this tag's target, so that it must be right even if the meter is not."""
    variable = tag.table.variable or ""
    return tag.name in case.settings.publish.write or (
        variable in case.decisions and tag is case.meters[variable][0]
    )


def violations(case: Case, readings: Readings) -> dict[str, int]:
    """The variables that a trusted meter shows beyond a limit: +1 above, and -1 below."""
    return {
        limit.variable: limit.sign
        for limit in read_limits(case.settings.limits, "limit", readings)
        for meter in readings.on(limit.variable)
        if not meter.aside and limit.sign * (meter.value - limit.value) > VIOLATED * meter.error
    }


def unfiltered_at_violations(case: Case, fit: Fit) -> Fit:
    """A filter, or what adaptation has learnt, never makes a measured violation look smaller."""
    offsets = dict(fit.offsets)
    for name, sign in violations(case, fit.readings).items():
        offsets[name] = sign * max(sign * offsets[name], sign * (fit.measured[name] - fit.values[name]))
    return replace(fit, offsets=offsets)
