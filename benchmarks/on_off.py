"""How often the advice matches enumeration: python benchmarks/on_off.py [BOILERS] [SEEDS]"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import rto

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from boiler_houses import FORMS, House


def trial(house: House, form: str) -> tuple[float, int, float]:
    """The relative excess over the best cost, the line-ups tried, and the cycle's CPU seconds."""
    files = house.files(form)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "case.toml").write_text(files["case"], encoding="utf-8")
        (folder / "plant.py").write_text(files["model"], encoding="utf-8")
        files["data"].to_csv(folder / "history.csv")
        case, began = rto.load_case(folder), time.process_time()
        advice = next(iter(rto.replay(case))).advice
    seconds = time.process_time() - began
    assert advice is not None
    return house.cost([state.advised for state in advice.states]) / house.best()[0] - 1, advice.tried, seconds


if __name__ == "__main__":
    count, seeds = (int(word) for word in (sys.argv[1:] + ["8", "10"][len(sys.argv) - 1 :]))
    print(f"{count} boilers, {seeds} seeds\nform        fuel     found  worst miss  line-ups  CPU s")
    for form, concave in [*((form, False) for form in FORMS), ("in_service", True)]:
        results = [trial(House.seeded(seed, count, concave), form) for seed in range(seeds)]
        misses, tried, seconds = np.array(results).T
        found = f"{(misses < 2e-5).sum():5}  {misses.max():10.3%}"
        fuel = "concave" if concave else "convex"
        print(f"{form:11} {fuel:8} {found}  {tried.mean():8.1f}  {seconds.mean():5.2f}", flush=True)
