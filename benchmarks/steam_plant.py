"""The steam plant's cycle from random line-ups: python benchmarks/steam_plant.py [CYCLES] [CHECKED]

Each cycle starts cold, at a random price. The first CHECKED cycles are compared with enumeration.
"""

import sys
import tempfile
import time
import tomllib
from datetime import timedelta
from pathlib import Path

import numpy as np

import rto

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from steam_balance import best_lineup


def main(count: int, checked: int) -> None:
    random, seconds = np.random.default_rng(0), []
    with tempfile.TemporaryDirectory() as name:
        folder = rto.init_case("steam-plant", Path(name, "case")).parent
        case, scenario = rto.load_case(folder), tomllib.loads((folder / "scenario.toml").read_text("utf-8"))
        list(rto.replay(case, "2026-02-02 05:00Z"))  # imports what a cycle needs
        print("price  status      line-ups  CPU s  excess over enumeration, USD/h")
        for seed in range(count):
            inputs = scenario["inputs"] | {"power_price": random.uniform(20, 180)}
            inputs |= {name: float(random.random() < 0.4) for name in case.on_off if "turbine" in name}
            for name in random.choice(["b3", "tg1", "tg2"], random.integers(3), replace=False):
                inputs |= {key: 0.0 for key in (*case.decisions, f"{name}_on") if key.startswith(name)}
            inputs |= {"b1_steam": 120.0, "b2_steam": 90.0}
            plant = rto.SimulatedPlant(case, scenario | {"inputs": inputs, "changes": [], "seed": seed})
            plant.advance(timedelta(hours=5))
            with (folder / "history.csv").open("w", encoding="utf-8", newline="") as file:
                rto.write_export(plant, file, 6)
            began = time.process_time()
            [cycle] = rto.replay(case, plant.now())
            seconds.append(time.process_time() - began)
            excess = ""
            if cycle.advice and seed < checked:
                best, _, totals = best_lineup(case, cycle)
                excess = f"{totals[tuple(s.advised for s in cycle.advice.states)] - totals[best]:.3f}"
            tried = cycle.advice.tried if cycle.advice else 0
            row = f"{inputs['power_price']:5.0f}  {cycle.status:10}  {tried:8}  {seconds[-1]:5.2f}  {excess}"
            print(row, flush=True)
    print(f"median {np.median(seconds):.2f} s, longest {max(seconds):.2f} s")


if __name__ == "__main__":
    main(*(int(word) for word in sys.argv[1:] + ["24", "6"][len(sys.argv) - 1 :]))
