"""The transient cycle on the Williams-Otto reactor in time, and its cost on the gas plant."""

import argparse
import runpy
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

import rto
from rto.case.load import build_case

REACTOR = runpy.run_path(str(Path(__file__).parents[1] / "tests/support/reactor_in_time.py"))


def reactor(options, folder):
    run = REACTOR["run"]
    for prices in options.prices:
        for scenario in ("steps", "wave"):
            fixed, oracle = (run(scenario, who, prices) for who in ("fixed", "oracle"))
            print(f"prices {prices}, {scenario}: fixed {fixed[0]:.3f} $/s, oracle {oracle[0]:.3f}")
            for lag in options.lags:
                case = REACTOR["make_case"](folder, prices, lag, options.window, options.extra)
                runs = [
                    run(scenario, case, prices, seed)
                    for seed in range(options.first, options.first + options.seeds)
                ]
                earned, excess = np.mean([each[:2] for each in runs], axis=0)
                share = f"{(earned - fixed[0]) / (oracle[0] - fixed[0]):.1%} of the oracle's gain"
                statuses = Counter(cycle.status for each in runs for cycle in each[2])
                label = f"lag {lag} s" if lag else "steady cycle"
                figure = share if prices == "A" else f"mean excess {1000 * excess:.2f}e-3"
                print(
                    f"  {label}: {earned:.3f} $/s, {figure}; {dict(statuses)}",
                    flush=True,
                )


def gas_plant():
    steady = rto.load_case("ngpu")
    moving = build_case(steady.text + '\n[transient]\nlag = "10 min"\n', steady.path)
    seconds = {}
    for name, case in (("steady", steady), ("transient", moving)):
        spent, clock = [], time.process_time()
        for cycle in rto.replay(case, chained=True):
            if cycle.ok and cycle.moving == (case is moving):
                spent.append(time.process_time() - clock)
            clock = time.process_time()
        seconds[name] = np.median(spent[1:])
        print(f"gas plant, {name}: {len(spent)} cycles, median {seconds[name]:.3f} s of CPU")
    print(f"a transient cycle costs {seconds['transient'] / seconds['steady']:.2f} steady ones")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first", type=int, default=100, help="the first seed")
    parser.add_argument(
        "--lags", type=int, nargs="+", default=[300, 150, 600, 0], help="0 is the steady cycle"
    )
    parser.add_argument("--prices", nargs="*", choices=["A", "B"], default=["A", "B"])
    parser.add_argument("--window", default="30 min")
    parser.add_argument("--extra", default="", help="further lines of [transient]")
    parser.add_argument("--no-gas-plant", action="store_true")
    chosen = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        reactor(chosen, Path(scratch))
    if not chosen.no_gas_plant:
        gas_plant()
