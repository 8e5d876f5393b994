"""The state of one case at a glance, for the page, the API and the metrics."""

from dataclasses import dataclass
from datetime import UTC, datetime
from statistics import fmean

from rto.records.cycle import GOOD_STATUSES, Cycle
from rto.store import Target
from rto.store.loop_state import load_state
from rto.web import queries
from rto.web.cases import ServedCase


@dataclass(frozen=True)
class Position:
    """A variable's newest value against its standing target and its limits, all in `unit`."""

    variable: str
    tag: str | None
    role: str
    unit: str
    current: float | None
    target: float
    min: float | None
    max: float | None

    @property
    def beyond(self) -> bool:
        """Outside a limit by more than a plant that rides on it would be: half a percent."""
        sides = (self.min, -1), (self.max, 1)
        return self.current is not None and any(
            end is not None and sign * (self.current - end) > 0.005 * abs(end) + 1e-9 for end, sign in sides
        )

    def marks(self) -> dict[str, float]:
        """Where each value lies on a gauge, in percent."""
        known = {k: v for k in ("min", "max", "target", "current") if (v := getattr(self, k)) is not None}
        low, high = min(known.values()), max(known.values())
        if self.min is None or self.max is None or high == low:
            room = max(high - low, 0.1 * abs(fmean(known.values()))) or 1
            low -= room * (self.min is None or self.min == self.max)
            high += room * (self.max is None or self.min == self.max)
        return {key: round(4 + 92 * (value - low) / (high - low), 1) for key, value in known.items()}


@dataclass(frozen=True)
class Overview:
    """`age` is seconds since the last good cycle was stored. `expires` is that of the standing targets."""

    case: str
    description: str
    closed_loop: bool
    loop: str
    loop_alert: bool
    age: float | None
    overdue: bool
    expires: datetime | None
    expired: bool
    positions: list[Position]
    last: Cycle | None
    last_good: Cycle | None
    problem: str


def overview(served: ServedCase) -> Overview:
    case, store, now = served.case, served.store, datetime.now(UTC)
    last, good, targets = queries.latest(store), queries.latest(store, GOOD_STATUSES), store.targets()
    age = (now - good.stored).total_seconds() if good else None
    if last and case.settings.source.clock == "source":
        now = last.cycle.time + (now - last.stored)
    expires = targets[0].expires if targets else None
    expired = expires is not None and expires <= now
    basis = good.cycle if good else None
    if good and targets and good.cycle.id != targets[0].cycle_id and not good.cycle.renewed:
        basis = queries.find(store, targets[0].cycle_id)
    closed, loop, alert = _loop(served, basis, expired)
    return Overview(
        case=case.name,
        description=served.redact(case.settings.description),
        closed_loop=closed,
        loop=loop,
        loop_alert=alert,
        age=age,
        overdue=age is not None and age > case.valid_for.total_seconds(),
        expires=expires,
        expired=expired,
        positions=[_position(target, last.cycle, basis) for target in targets] if last and basis else [],
        last=last.cycle if last else None,
        last_good=good.cycle if good else None,
        problem=served.problem,
    )


def _loop(served: ServedCase, basis: Cycle | None, expired: bool) -> tuple[bool, str, bool]:
    """From what was last written: the console itself never talks to the control system."""
    if not served.case.settings.publish.closed_loop:
        return False, "Targets are advice; nothing is written to the plant.", False
    if load_state(served.store).mode != "normal":
        return False, "Opened after repeated failures. The operator must close it again.", True
    if basis is None or basis.write_back is None:
        return False, "Nothing has been written to the plant yet.", False
    if not basis.write_back.written:
        return False, served.redact(basis.write_back.reason), basis.write_back.failed
    if expired:
        return False, "The targets that were last written have expired.", True
    return True, served.redact(basis.write_back.reason), False


def _position(target: Target, last: Cycle, basis: Cycle) -> Position:
    meter, now = basis.tags.get(target.tag or ""), last.tags.get(target.tag or "")
    scale, offset = (meter.scale, meter.offset) if meter else (1.0, 0.0)
    ends: dict[bool, list[float]] = {True: [], False: []}
    for limit in basis.limits:
        if (
            limit.variable == target.variable
            and limit.kind in ("bound", "limit", "constraint")
            and abs(limit.value) < 1e19
        ):
            ends[limit.sign * scale > 0].append((limit.value - offset) / scale)
    current = now.measured if now and now.unit == target.unit else None
    if target.tag is None:
        current = (last if last.ok else basis).reconciled.get(target.variable)
    low, high = max(ends[False], default=None), min(ends[True], default=None)
    return Position(target.variable, target.tag, target.role, target.unit, current, target.value, low, high)
