"""A converged recycle with its gradient, beside difflow's compiled call: `recycle.py [DIFFLOW_PYTHON]`.

difflow needs JAX, so it runs in an environment of its own. Both sides have the same constants, start each
point from the same guess of the recycle, and are timed in processor seconds.
"""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")

import json
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

import numpy as np

from flowsheets import Flowsheet, PengRobinson
from flowsheets.units import Feed, FlashDrum, Mixer
from rto.model.closure import close_slopes
from rto.model.converge import converge
from rto.model.passes import Passes

FEED = {"methane": 30.0, "ethane": 15.0, "propane": 15.0, "butane": 15.0, "hexane": 25.0}  # mol/s
GUESS = dict.fromkeys(FEED, 5.0)
SETTINGS = {"T1": 310.0, "P1": 20e5, "T2": 320.0, "P2": 5e5}
POINTS, PRACTICE = 100, 15  # the second in seconds, in which the compiler may take over
DIFFLOW = Path(__file__).parents[1] / ".venv" / "difflow" / "bin" / "python"


def two_drums(package):
    """The second drum takes the first one's liquid, and returns its vapour."""
    sheet = Flowsheet(package)
    for name, default in SETTINGS.items():
        sheet.input(name, default)
    first, second = ({"temperature": f"T{i}", "pressure": f"P{i}"} for i in (1, 2))
    fixed = {"temperature": SETTINGS["T1"], "pressure": SETTINGS["P1"]}
    sheet.add("F", Feed(package, FEED), outlet="fresh", flow=sum(FEED.values()), **fixed)
    sheet.add("M", Mixer(package), inlet1="fresh", inlet2="back", outlet="mixed", pressure="P1")
    sheet.add("V1", FlashDrum(package, "PT"), inlet="mixed", vapour="gas", liquid="rich", **first)
    sheet.add("V2", FlashDrum(package, "PT"), inlet="rich", vapour="back", liquid="oil", **second)
    sheet.tear("back", GUESS | {"temperature": SETTINGS["T2"], "pressure": SETTINGS["P2"]})
    sheet.output("oil_flow", "oil.flow")
    return Passes(sheet.model())


def ours(passes, settings):
    began, x, moved = time.process_time(), passes.defaults.copy(), passes.locate(list(SETTINGS))
    x[moved] = settings
    values = converge(passes, x).values
    slopes = close_slopes(passes, passes.differentiate(values[: len(x)], np.append(moved, passes.guessed)))
    return time.process_time() - began, values[passes.index["oil_flow"]], slopes[passes.index["oil_flow"]]


def main(python=DIFFLOW):
    if not Path(python).exists():
        raise SystemExit(f"{python} is missing; `make bench BENCHMARKS=recycle` installs difflow there")
    package = PengRobinson(list(FEED))
    passes, random = two_drums(package), np.random.default_rng(0)
    points = np.array(list(SETTINGS.values())) * random.uniform(0.99, 1.01, (POINTS + 1, len(SETTINGS)))
    deadline = time.monotonic() + PRACTICE
    critical = {
        name: (c.critical_temperature, c.critical_pressure, c.acentric_factor)
        for name, c in zip(FEED, package.components, strict=True)
    }
    command = [python, Path(__file__).with_name("recycle_difflow.py")]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as rival:

        def theirs(settings):
            print(json.dumps(settings.tolist()), file=rival.stdin, flush=True)
            return json.loads(rival.stdout.readline())

        print(json.dumps({"feed": FEED, "guess": GUESS, "critical": critical}), file=rival.stdin)
        while time.monotonic() < deadline:
            ours(passes, random.choice(points))
            time.sleep(0.02)
        calls = passes.total_calls
        first, *pairs = [(ours(passes, point), theirs(point)) for point in points]
    mine, other = (median(pair[side][0] for pair in pairs) for side in (0, 1))
    value, gradient = (max(np.abs(np.divide(a[i], b[i]) - 1).max() for a, b in pairs) for i in (1, 2))
    print(
        f"Recycle and gradient, median of {POINTS}: ours {1e3 * mine:.2f} ms in "
        f"{(passes.total_calls - calls) / len(points):.1f} passes, difflow {1e3 * other:.2f} ms "
        f"after compiling for {first[1][0]:.0f} s\n"
        f"  {mine / other:.2f} times difflow's warm call; "
        f"values differ by {value:.0e}, gradients by {gradient:.0e}"
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
