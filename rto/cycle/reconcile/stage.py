"""Stage 4: reconcile the data and estimate the parameters (eqs. 4-6 and 17), leaving out bad meters."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtri

from rto.case.load import Case
from rto.cycle.optimise.limits import crossing, spell_conflict
from rto.cycle.reconcile.fitting import Fitted, fit_goal, fit_limits, fit_start, fit_task, solve_fit
from rto.cycle.reconcile.gross_errors import Statistics, statistics_of
from rto.cycle.reconcile.uncertainty import Linearised, Response
from rto.cycle.treat.readings import Readings
from rto.errors import ModelError
from rto.model.programme import Task
from rto.records.cycle import GlobalTest, SolveStats, Stop, Suspect
from rto.records.outcome import Memory

HOLDING = 100.0  # an undecided direction is held as if measured to 1 % of its range


@dataclass(frozen=True)
class Fit:
    """The converged model that best explains the window, and measured minus reconciled (eqs. 5, 6).

    `doubted` are the variables whose meters were all dropped or set aside, each with the offsets that it
    might truly have. A limit takes whichever of them is strictest.
    """

    stats: SolveStats
    values: dict[str, float] = field(default_factory=dict)
    measured: dict[str, float] = field(default_factory=dict)
    offsets: dict[str, float] = field(default_factory=dict)
    doubted: dict[str, tuple[float, float, float]] = field(default_factory=dict)
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    response: Response | None = None
    suspects: list[Suspect] = field(default_factory=list)
    z: dict[str, float] = field(default_factory=dict)
    global_test: GlobalTest | None = None
    unidentifiable: list[str] = field(default_factory=list)
    at_bound: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    stop: Stop | None = None


def parameters_of(case: Case) -> list[str]:
    """The estimated inputs that no tag measures."""
    other = {*case.model.tears, *(tag.table.variable for tag in case.tags.values())}
    return [name for name in case.settings.reconcile.free if name not in other]


def reconcile(case: Case, readings: Readings, memory: Memory) -> Fit:
    work = _Reconciliation(case, readings, memory)
    try:
        if marked := crossing(fit_limits(case, readings), case.model.bounds):
            raise ModelError(spell_conflict(marked, case.model.units))
        work.solve(fit_task(case, readings))
        if readings.statistical and case.settings.reconcile.gross_errors != "off":
            work.set_bad_meters_aside()
        work.hold_what_is_undecided()
        work.filter_parameters()
        return work.result()
    except ModelError as error:
        stop = Stop("not_reconciled", f"The data could not be reconciled: {str(error).rstrip('.')}.")
        return Fit(work.stats, suspects=work.suspects, z=work.z, global_test=work.global_test, stop=stop)


class _Reconciliation:
    """The fit as it is refined. A step that fails raises ModelError with the reason."""

    fitted: Fitted
    linear: Linearised
    response: Response

    def __init__(self, case: Case, readings: Readings, memory: Memory) -> None:
        self.case, self.readings, self.memory, self.table = case, readings, memory, case.settings.reconcile
        self.starts = [fit_start(case, readings, memory), fit_start(case, readings, Memory())]
        self.stats = SolveStats()
        self.suspects: list[Suspect] = []
        self.z: dict[str, float] = {}
        self.global_test: GlobalTest | None = None
        self.warnings: list[str] = []

    def solve(self, task: Task, linearise: bool = True) -> None:
        self.fitted = solve_fit(self.case, self.readings, task, self.starts, bool(self.memory.reconciled))
        self.stats = self.fitted.stats.plus(self.stats)
        if self.fitted.failure is not None:
            raise ModelError(self.fitted.failure)
        self.starts = [self.fitted.values[: len(self.starts[0])], self.starts[-1]]
        if linearise:
            self._linearise()

    def _linearise(self) -> None:
        self.linear = Linearised(self.case, self.readings, self.fitted)
        self.response = self.linear.response(bounds_hold=False)

    def set_bad_meters_aside(self) -> None:
        """Serial elimination: the worst meter goes, the rest are fitted again, until all pass."""
        tests, significance = statistics_of(self.linear.response(bounds_hold=True)), self.table.significance
        self.z, self.global_test, known = tests.z(), tests.overall(significance), set(self.response.unknown)
        most = self.table.max_set_aside or max(3, len(self.readings.fitted()) // 4)
        robust = self.table.gross_errors == "robust"
        scores = self._robust_residuals() if robust else self.z
        while scores and abs(
            scores[worst := max(scores, key=lambda name: abs(scores[name]))]
        ) > tests.z_limit(significance):
            twins = tests.twins(worst)
            if sum(suspect.named_first for suspect in self.suspects) == most:
                names = ", ".join(suspect.tag for suspect in self.suspects)
                raise ModelError(
                    f"even without {names}, {worst} disagrees with the model; check the model and the sigmas"
                )
            # Keeping the wrong twin would carry its bias into the targets, so for those all twins go.
            group = [worst, *twins] if self.case.settings.optimise else [worst]
            for name in group:
                others = [other for other in (worst, *twins) if other != name]
                self.suspects.append(
                    Suspect(name, tests.z()[name], self._bias(name, tests), others, name == worst)
                )
            self.readings = self.readings.without(group)
            if robust:
                scores = {name: score for name, score in scores.items() if name not in (worst, *twins)}
                self._linearise()
            else:
                self.solve(fit_task(self.case, self.readings))
                tests = statistics_of(self.linear.response(bounds_hold=True))
                scores = tests.z()
        lost = [
            name
            for name in self.response.free
            if name in {*self.response.unknown} - known - {*self.memory.parameters}
        ]
        if lost and self.case.settings.optimise:
            *others, last = (suspect.tag for suspect in self.suspects)
            names = f"{', '.join(others)} and {last}" if others else last
            cause = (
                "disagree, the faulty one cannot be told" if self.suspects[-1].twins else "cannot be trusted"
            )
            raise ModelError(f"{names} {cause}, and no other meter decides {', '.join(lost)}")
        if not robust and (left := tests.overall(significance)) and not left.passed:
            self.warnings.append(
                f"The global test fails ({left.statistic:.3g}, limit {left.limit:.3g}), "
                "but no single meter explains it."
            )

    def _bias(self, name: str, tests: Statistics) -> float:
        """The bias that best explains the residuals, in the tag's unit."""
        return tests.z()[name] * tests.resolution[name] / self.readings.tags[name].tag.scale

    def _robust_residuals(self) -> dict[str, float]:
        """Fit again with a loss that gives up on a far reading. Returns each tag's distance in sigmas."""
        self.solve(replace(self.fitted.task, goal=replace(fit_goal(self.case, self.readings), robust=True)))
        values = self.case.passes.named(self.fitted.values)
        meters = [meter for meter in self.readings.fitted() if meter.tag.name in self.z]
        return {meter.tag.name: (meter.value - values[meter.variable]) / meter.noise for meter in meters}

    def hold_what_is_undecided(self) -> None:
        """Along the directions that the data do not see, keep the last estimate, or else the default."""
        if len(weak := self.response.weak):
            last = dict(self.case.model.inputs) | self.readings.measured() | self.memory.parameters
            free, bounds = self.response.free, self.fitted.task.bounds
            centre = np.array([np.clip(last[name], *bounds.get(name, (-np.inf, np.inf))) for name in free])
            goal = fit_goal(self.case, self.readings).joined(
                self.case.passes.locate(free), centre, HOLDING * weak
            )
            self.starts[0] = self.starts[0].copy()
            self.starts[0][self.case.passes.locate(free)] = centre
            self.solve(replace(self.fitted.task, goal=goal), linearise=False)

    def filter_parameters(self) -> None:
        """Move each parameter only part of the way to its estimate, and fit the other inputs to that."""
        gain, task, last = self.table.parameter_filter, self.fitted.task, self.memory.parameters
        decided = self.case.settings.optimise.free if self.case.settings.optimise else {}
        names = [name for name in parameters_of(self.case) if name in last and name not in decided]
        if gain < 1 and names:
            for start in self.starts:
                for name, i in zip(names, self.case.passes.locate(names), strict=True):
                    filtered = last[name] + gain * (self.fitted.values[i] - last[name])
                    start[i] = np.clip(filtered, *task.bounds.get(name, (-np.inf, np.inf)))
            free = tuple(name for name in task.free if name not in names)
            self.solve(
                replace(task, free=free, bounds={n: b for n, b in task.bounds.items() if n not in names}),
                False,
            )

    def result(self) -> Fit:
        case, response, last = self.case, self.response, self.memory.offsets
        values, measured = case.passes.named(self.fitted.values), self.readings.measured()
        offsets = {name: value - values[name] for name, value in measured.items()}
        doubted = {
            name: (0.0, offsets.get(name, 0.0), last.get(name, 0.0)) for name in self.readings.doubted()
        }
        if (gain := self.table.offset_filter) < 1:
            offsets |= {
                n: last[n] + gain * (offsets[n] - last[n]) for n in offsets if n in last and n not in doubted
            }
        widths = ndtri((1 + self.table.confidence) / 2) * response.deviation(response.values)
        intervals = {
            name: (values[name] - width, values[name] + width)
            for name, width in zip(case.passes.names, widths.tolist(), strict=True)
            if width > 1e-12 * abs(values[name]) and name not in response.unknown
        }
        unknown = [name for name in response.free if name in response.unknown]
        pinned = {
            name: end
            for name, end in self.linear.at_bounds().items()
            if name in response.free and name not in unknown
        }
        warnings = [
            self._suspect_warning(suspect) for suspect in self.suspects if suspect.named_first
        ] + self.warnings
        if unknown:
            warnings.append(f"The data cannot decide {', '.join(unknown)}: held near the last value.")
        for name, end in pinned.items():
            bound = f"{end:g} {case.model.units.get(name, '')}".rstrip()
            warnings.append(f"The estimate of {name} is at its bound, {bound}.")
        return Fit(
            self.stats,
            values,
            measured,
            offsets,
            doubted,
            intervals,
            response,
            self.suspects,
            self.z,
            self.global_test,
            unknown,
            list(pinned),
            warnings,
        )

    def _suspect_warning(self, suspect: Suspect) -> str:
        size = f"{abs(suspect.bias):.3g} {self.readings.tags[suspect.tag].tag.unit}".rstrip()
        text = (
            f"{suspect.tag} reads about {size} too {'high' if suspect.bias > 0 else 'low'} and was set aside"
        )
        if suspect.twins:
            text += f"; it cannot be told apart from {', '.join(suspect.twins)}, so check all of them"
        return f"{text}."
