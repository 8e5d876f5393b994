"""A model from a Functional Mock-up Unit (FMU), which FMPy simulates until it is at rest. See docs/fmu.md."""

import math
import os
import shutil
import tempfile
import time
import weakref
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real
from pathlib import Path
from typing import Any

from rto.errors import CaseError, ModelError, missing_extra, suggest
from rto.model.contract import Model
from rto.model.rest import Rest

REALS = ("Real", "Float64", "Float32")
MOST_STEPS = 200_000
LEAST_STEPS = 100


def from_fmu(
    path: str | Path,
    inputs: Mapping[str, float] | Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
    *,
    tears: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    step: float | None = None,
    min_time: float | None = None,
    max_time: float | None = None,
    tolerance: float = 1e-7,
    timeout: float = 60.0,
    cache: int = 1000,
) -> Model:
    """A model whose pass simulates an FMU from its start, with the inputs held, until the outputs rest.

    Args:
        inputs: names, or names with defaults. By default the FMU's inputs and its real parameters.
        outputs: any of its variables. By default its outputs.
        step, min_time, max_time: simulated seconds between samples, and the least and most to simulate.
        tolerance: the relative change below which an output is at rest.
        timeout: seconds on the clock for one point.
        cache: how many recent points are remembered.
    """
    given = {"step": step, "min_time": min_time, "max_time": max_time, "timeout": timeout}
    for key, value in given.items():
        if value is not None and not (isinstance(value, Real) and 0 < value < math.inf):
            raise CaseError(f"from_fmu: {key} must be a number of seconds above zero, not {value!r}")
    if not (isinstance(tolerance, Real) and 1e-12 <= tolerance <= 1e-3):
        raise CaseError(f"from_fmu: tolerance must be from 1e-12 to 0.001, not {tolerance!r}")
    unit = _Unit(Path(path))
    defaults = unit.defaults(inputs)
    results = unit.results(outputs, defaults)
    run = unit.plan(step, min_time, max_time, tolerance, timeout)
    remembered = lru_cache(cache)(lambda x: unit.at_rest(dict(zip(defaults, x, strict=True)), results, run))
    model = Model(
        lambda v: dict(remembered(tuple(float(v.get(name, usual)) for name, usual in defaults.items()))),
        defaults,
        tears or {},
        unit.units([*defaults, *results]) | dict(units or {}),
        bounds=unit.bounds(defaults) | dict(bounds or {}),
        reset=remembered.cache_clear,
        noise=tolerance / 10,  # what is left of a decay, and the integrator's error
    )
    model.one_pass(dict(model.inputs))
    return model


@dataclass(frozen=True)
class _Run:
    step: float
    min_time: float
    max_time: float
    tolerance: float
    timeout: float


def _remove(folder: str, owner: int) -> None:
    if owner == os.getpid():
        shutil.rmtree(folder, ignore_errors=True)


class _Unit:
    """An unpacked FMU. Each point has an instance of its own, so no answer depends on the one before."""

    def __init__(self, path: Path) -> None:
        try:
            import fmpy
        except ImportError:
            raise missing_extra("an FMU", "fmu") from None
        if not path.is_file():
            nearby = [other.name for other in path.parent.glob("*.fmu")]
            raise CaseError(f"from_fmu: there is no file {path}{suggest(path.name, nearby)}")
        self.name, self.folder = path.name, tempfile.mkdtemp(prefix="rto-fmu-")
        weakref.finalize(self, _remove, self.folder, os.getpid())
        try:
            fmpy.extract(str(path), self.folder)
            self.description = fmpy.read_model_description(self.folder, validate=False)
            platforms = fmpy.supported_platforms(self.folder)
        except Exception as error:  # noqa: BLE001 - FMPy raises plain exceptions
            raise CaseError(f"{self.name} cannot be read as an FMU: {error}") from None
        if fmpy.platform not in platforms:
            raise CaseError(
                f"{self.name} has no binary for this computer ({fmpy.platform}), but "
                f"{', '.join(platforms) or 'none at all'}; export it again for {fmpy.platform}"
            )
        self.variables = {
            each.name: each
            for each in self.description.modelVariables
            if each.type not in ("String", "Binary", "Clock") and not each.shape and each.name != "time"
        }

    def _known(self, key: str, names: Iterable[str], known: Iterable[str], what: str) -> list[str]:
        if isinstance(names, str):
            raise CaseError(f'from_fmu: {key} must be a list of names, such as ["{names}"]')
        for name in (names := list(names)):
            if name not in known:
                raise CaseError(f'from_fmu: {key}: {self.name} has no {what} "{name}"{suggest(name, known)}')
        if not names:
            raise CaseError(f"from_fmu: {self.name} declares no {key}; name its variables in {key}=[...]")
        return names

    def defaults(self, inputs: Mapping[str, float] | Sequence[str] | None) -> dict[str, float]:
        settable = {n: v for n, v in self.variables.items() if v.causality in ("input", "parameter")}
        usual = [n for n, v in settable.items() if v.causality == "input" or v.type in REALS]
        names = self._known("inputs", usual if inputs is None else inputs, settable, "input or parameter")
        if isinstance(inputs, Mapping):
            return dict(inputs)
        starts = {name: str(settable[name].start or 0) for name in names}
        return {name: float({"true": 1, "false": 0}.get(text, text)) for name, text in starts.items()}

    def results(self, outputs: Sequence[str] | None, inputs: Iterable[str]) -> list[str]:
        usual = [name for name, each in self.variables.items() if each.causality == "output"]
        known = self.variables.keys() - {*inputs}
        return self._known("outputs", usual if outputs is None else outputs, known, "numeric result")

    def _stated(self, name: str, key: str) -> Any:
        variable = self.variables[name]
        return getattr(variable, key) or getattr(variable.declaredType, key, None)

    def units(self, names: Iterable[str]) -> dict[str, str]:
        """Modelica writes a product with a full stop, as in J/(kg.K)."""
        stated = {name: self._stated(name, "unit") for name in names}
        return {name: unit.replace(".", "*") for name, unit in stated.items() if unit and unit != "1"}

    def bounds(self, names: Iterable[str]) -> dict[str, tuple[float | None, float | None]]:
        def end(name: str, key: str) -> float | None:
            text = self._stated(name, key)
            return float(text) if text and abs(float(text)) < 1e19 else None

        found = {name: (end(name, "min"), end(name, "max")) for name in names}
        return {name: ends for name, ends in found.items() if ends != (None, None)}

    def plan(
        self, step: float | None, least: float | None, most: float | None, tolerance: float, timeout: float
    ) -> _Run:
        """What is not given comes from the FMU's default experiment."""
        experiment = self.description.defaultExperiment
        start, stop, own = (
            float(getattr(experiment, key, None) or 0) for key in ("startTime", "stopTime", "stepSize")
        )
        fixed = getattr(self.description.coSimulation, "fixedInternalStepSize", None)
        step = step or own or float(fixed or 1)
        least = least or min(max(LEAST_STEPS * step, stop - start), (most or math.inf) / 2)
        most = most or max(MOST_STEPS * step, 4 * least)
        if not max(least, 8 * step) <= most:
            raise CaseError(f"from_fmu: max_time, {most:g} s, must cover min_time and 8 steps of {step:g} s")
        return _Run(step, least, most, tolerance, timeout)

    def at_rest(self, inputs: dict[str, float], outputs: list[str], run: _Run) -> dict[str, float]:
        for name, value in inputs.items():
            kind = self.variables[name].type
            if kind not in REALS and (value % 1 or (kind == "Boolean" and value not in (0, 1))):
                raise ModelError(f'{self.name}: "{name}" is of the type {kind}, so it cannot be {value:g}')
        rest, began = Rest(run.min_time, run.tolerance), time.monotonic()
        said: deque[str] = deque(maxlen=3)
        try:
            self._simulate(inputs, outputs, run, rest, said)
        except ModelError as error:
            raise ModelError(f"{self.name} {error}") from None
        except Exception as error:  # noqa: BLE001 - FMPy raises plain exceptions
            raise ModelError(f"{self.name} failed: {' '.join([str(error), *said])}") from None
        if rest.reached:
            return rest.values
        if time.monotonic() - began > run.timeout:
            raise ModelError(f"{self.name} was not at rest within the timeout of {run.timeout:g} s: {rest}")
        if rest.time < run.max_time - 1.5 * run.step:
            raise ModelError(f"{self.name} ended its own simulation after {rest.time:g} s. {' '.join(said)}")
        raise ModelError(f"{self.name} does not settle: {rest}; if it is only slow, raise max_time")

    def _simulate(
        self, inputs: dict[str, float], outputs: list[str], run: _Run, rest: Rest, said: deque[str]
    ) -> None:
        from fmpy.simulation import instantiate_fmu, simulate_fmu

        def log(*words: Any) -> None:  # the message is last in every version of the standard
            said.append((words[-1] or b"").decode("utf-8", "replace").strip())

        def carry_on(now: float, recorder: Any) -> bool:
            return rest.watch(now - start, [column[0] for column in recorder.cols[1:]], recorder.rows)

        start = float(getattr(self.description.defaultExperiment, "startTime", None) or 0)
        kind = "ModelExchange" if self.description.coSimulation is None else "CoSimulation"
        folder = Path.cwd()
        try:
            instance = instantiate_fmu(self.folder, self.description, kind, logger=log)
        finally:
            os.chdir(folder)  # FMPy stays beside a library that fails to load
        try:
            simulate_fmu(
                self.folder,
                start_time=start,
                stop_time=start + run.max_time,
                output_interval=run.step,
                relative_tolerance=run.tolerance / 10,
                start_values=inputs,
                output=outputs,
                timeout=run.timeout,
                step_finished=carry_on,
                model_description=self.description,
                fmu_instance=instance,
            )
        finally:
            with suppress(Exception):
                instance.freeInstance()
