"""`rto calibrate` against known truth, and its cost: python benchmarks/calibration.py truth|ngpu|growth"""

import re
import resource
import shutil
import sys
import tempfile
import time
import tomllib
from collections import Counter
from pathlib import Path

import numpy as np

import rto

CASES = rto.bundled_cases()
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "support"))
from known_plants import BIAS, LAGS, SIGMAS, TRUE, reactor_history, two_stage_history  # noqa: E402


def truth(seeds: int = 20) -> None:
    """The two-stage plant with a planted bias, and the reactor with and without its missing reaction."""
    counts, ratios, delays, alarms = Counter(), [], [], []
    for seed in range(seeds):
        with tempfile.TemporaryDirectory() as folder:
            result = rto.calibrate(two_stage_history(Path(folder), seed))
        for name, value in TRUE.items():
            low, high = result.parameters[name].interval or (np.nan, np.nan)
            counts["constants inside their intervals"] += low < value < high
        counts["drift found"] += result.parameters["activity"].drifts
        found = {name: meter.bias for name, meter in result.meters.items() if meter.bias and not meter.twins}
        counts["bias found within 20 %"] += all(abs(found.get(n, 0) / b - 1) < 0.2 for n, b in BIAS.items())
        counts["good meters blamed"] += len(found.keys() - BIAS)
        counts["fit to advise"] += result.fit_to_advise
        ratios += [meter.sigma / SIGMAS[name] for name, meter in result.meters.items()]
        meters = [(result.meters[name], own) for name, own in LAGS.items()]
        delays += [(m.lag + m.dead_time) / sum(own) if m.lag else np.nan for m, own in meters]
        alarms.append((result.alarms, sum(result.later.values())))
        for true in ("model", "plant"):
            with tempfile.TemporaryDirectory() as folder:
                counts[f"reactor, truth is its {true}: model error"] += rto.calibrate(
                    reactor_history(Path(folder), seed, true)
                ).model_error
    print(f"of {seeds} histories, with {len(TRUE)} constants each:", dict(counts))
    within = np.mean(np.abs(np.array(ratios) - 1) < 0.3)
    print(f"sigma over truth: {min(ratios):.2f} to {max(ratios):.2f}, {within:.1%} within 30 %")
    low, high, lost = np.nanmin(delays), np.nanmax(delays), np.isnan(delays).sum()
    print(f"lag and dead time over truth: {low:.2f} to {high:.2f}, {lost} not found")
    print("alarms in later windows: {} of {}".format(*np.sum(alarms, axis=0)))


def bare_gas_plant(folder: Path, hours: int) -> Path:
    """The gas plant with no weights or steady-state limits, and its history's scenario repeated."""
    shutil.copytree(CASES["ngpu"], folder, dirs_exist_ok=True)
    scenario = tomllib.loads((folder / "history.toml").read_text("utf-8"))
    scenario["changes"] = [
        change | {"at": f"{float(change['at'].removesuffix(' h')) + start} h"}
        for start in range(0, hours, 48)
        for change in scenario["changes"]
    ]
    plant = rto.SimulatedPlant(folder, scenario | {"duration": f"{hours} h"})
    plant.advance(plant.scenario.duration)
    with (folder / "history.csv").open("w", encoding="utf-8", newline="") as file:
        rto.write_export(plant, file, digits=5)
    text = re.sub(r"(?m)^(weight|steady_std) = .*\n", "", (folder / "case.toml").read_text("utf-8"))
    (folder / "case.toml").write_text(text, "utf-8")
    return folder


def gas_plant(hours: int = 120) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = bare_gas_plant(Path(name), hours)
        began = time.process_time()
        result = rto.calibrate(folder)
        result.write(folder / "calibrated.toml", folder / "report.html")
        seconds, memory = time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"{len(result.times)} steady windows: {seconds:.1f} s of CPU, peak {memory / 1024:.0f} MB")
    print(f"  later windows {result.later}, {result.alarms} alarms; {result.reasons or 'fit to advise'}")
    print("  ", {name: (round(own.value, 4), own.interval) for name, own in result.parameters.items()})
    print("  ", {name: (round(own.bias, 3), own.twins) for name, own in result.meters.items() if own.bias})


def growth() -> None:
    """The two-stage plant's history, and one that is ten times as long."""
    costs = []
    for hours in (12, 60, 600):  # the first only pays for the imports
        with tempfile.TemporaryDirectory() as name:
            folder, began = two_stage_history(Path(name), 0, hours), time.process_time()
            costs.append((len(rto.calibrate(folder).times), time.process_time() - began))
    print("; ".join(f"{windows} steady windows: {seconds:.1f} s of CPU" for windows, seconds in costs[1:]))


if __name__ == "__main__":
    {"truth": truth, "ngpu": gas_plant, "growth": growth}[sys.argv[1]](*map(int, sys.argv[2:]))
