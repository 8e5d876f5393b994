"""The plant: tep-studio's Tennessee Eastman process under Ricker's (1996) controllers, seen by its meters."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from tep_studio import TennesseeEastmanProcess
from tep_studio.control import RICKER_MODE1, RickerMultiLoopController

CONTROL_STEP = 0.005  # h; the process itself is integrated in steps of 0.0005 h
SAMPLE = 0.1  # h: the historian stores means over this long, which is also the gas analysers' period
TAGS = [f"{kind}-{n}" for kind, count in (("XMEAS", 41), ("XMV", 12)) for n in range(1, count + 1)]
VALVES = {"recycle_valve": "compressor_recycle_valve", "steam_valve": "stripper_steam_valve"}
LOOPS = {
    "pressure": "reactor_pressure",
    "level": "reactor_level",
    "temperature": "reactor_temperature",
    "ya": "ya",
    "yac": "yac",
    "production": "production_rate",
    "product_g": "pct_g",
}
# The most by which the control system lets a setpoint change in an hour, whoever moves it.
RAMPS = {
    "pressure": 10.0,
    "level": 1.0,
    "temperature": 0.5,
    "ya": 1.0,
    "yac": 1.0,
    "recycle_valve": 2.5,
    "steam_valve": 5.0,
}


class Plant:
    """Starts in the base case. `targets` are where the `setpoints` are ramping to; times are in hours."""

    def __init__(self, seed: int, product: Mapping[str, float], control_step: float = CONTROL_STEP) -> None:
        """`product` has the setpoints of "production" and "product_g"."""
        self._process, self._step = TennesseeEastmanProcess(solver_method="Euler"), control_step
        # Its generator needs a large odd seed.
        self._meters, _ = self._process.reset(seed=2 * int(np.random.default_rng(seed).integers(2**30)) + 1)
        # As shipped, the gains of the product's composition loop are 1e4 too large, and trip the plant.
        self._valves = dict(RICKER_MODE1.nominal.static_mv)
        nominal = replace(RICKER_MODE1.nominal, ff_gain_d=32e-4, ff_gain_e=46e-4, static_mv=self._valves)
        self._control = RickerMultiLoopController(
            registry=replace(RICKER_MODE1, nominal=nominal), enable_pct_g_feedback=True, enable_overrides=True
        )
        self._control.reset(self._meters)
        self._upsets = np.zeros(28)
        self.setpoints = {name: getattr(self._control.setpoints, loop) for name, loop in LOOPS.items()}
        self.setpoints |= {name: self._valves[valve] for name, valve in VALVES.items()} | dict(product)
        self.targets: dict[str, float] = {}
        self.trip = ""

    def upset(self, number: int) -> None:
        """Turn on one of Downs and Vogel's disturbances, IDV(number)."""
        self._upsets[number - 1] = 1

    def sample(self) -> dict[str, float]:
        """Run for one sample, and return each tag's mean. A trip cuts it short, and sets `trip`."""
        for name, target in self.targets.items():
            most = RAMPS[name] * SAMPLE
            self.setpoints[name] += min(max(target - self.setpoints[name], -most), most)
        loops = {loop: self.setpoints[name] for name, loop in LOOPS.items()}
        self._control.setpoints = replace(self._control.setpoints, **loops)
        self._valves |= {valve: self.setpoints[name] for name, valve in VALVES.items()}
        readings = []
        for _ in range(round(SAMPLE / self._step)):
            action, _ = self._control.compute_action(self._meters, time=self._process.time)
            result = self._process.advance(action, control_interval=self._step, disturbances=self._upsets)
            readings.append(np.concatenate([result.measurements, action]))
            self._meters = result.measurements
            if result.shutdown_status["terminated"]:
                self.trip = result.shutdown_status["message"]
                break
        means = dict(zip(TAGS, np.mean(readings, axis=0).tolist(), strict=True))
        a, c = means["XMEAS-23"], means["XMEAS-25"]
        return means | {"YA": 100 * a / (a + c), "YAC": a + c}
