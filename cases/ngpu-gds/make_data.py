"""Simulates this case's data and fits its sensor: python make_data.py [--seed N] [--out FOLDER]"""

import argparse
import io
import shutil
import tempfile
import tomllib
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

import rto
from rto.sensors import fit_sensor

HERE = Path(__file__).resolve().parent
SENSOR, LAB = "QI-301", "QL-301"
OPTIONS = tomllib.loads((HERE / "gds.toml").read_text(encoding="utf-8"))
# The operator's moves, each in the unit of its tag or else the model's
MOVES = {
    LAB: (0.5, 2.4),
    "FC-301": (370, 540),
    "FC-302": (70, 125),
    "PC-301": (12.4, 13.9),
    "theta3": (0.2, 0.26),
    "feed_flow": (2300, 2700),
}
LAST = {LAB: 1.2, "FC-301": 460, "FC-302": 95, "PC-301": 13.2, "theta3": 0.23, "feed_flow": 2520}


def simulate(seed: int, start: str, step: str, hours: int, changes: list[dict], gain: float) -> pd.DataFrame:
    """The historian's export, with the laboratory's results. The reflux meter reads `gain` times the flow."""
    text = (HERE / "case.toml").read_text(encoding="utf-8")
    # There is no sensor yet: the laboratory stands in its place.
    before, rest = text.split(f"[tags.{SENSOR}]")
    text = f'{before}[tags.{LAB}]\nvariable = "lpg_pentanes"\n\n{rest[rest.index("[tags.AY-301]") :]}'
    tables = tomllib.loads((HERE / "scenario.toml").read_text(encoding="utf-8"))
    tables["meters"]["FC-301"]["gain"] = gain
    tables |= {"seed": seed, "start": start, "step": step, "changes": changes}
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(HERE, folder, dirs_exist_ok=True)
        Path(folder, "case.toml").write_text(text, encoding="utf-8")
        plant, file = rto.SimulatedPlant(folder, tables), io.StringIO()
    plant.advance(timedelta(hours=hours))
    rto.write_export(plant, file, digits=5)
    return pd.read_csv(io.StringIO(file.getvalue()), dtype=str, keep_default_na=False, index_col="time")


def main(seed: int, out: Path) -> None:
    rng = np.random.default_rng(seed)

    def move(hour: int, point: dict[str, float] | None = None) -> dict:
        drawn = {name: float(rng.uniform(*ends)) for name, ends in MOVES.items()}
        return {"at": f"{hour} h", "over": "20 min", "set": point or drawn}

    month = simulate(seed, "2025-02-01T00:00Z", "20 min", 720, [move(h) for h in range(2, 720, 8)], 1.04)
    month[[*OPTIONS["inputs"].values(), LAB]].to_csv(out / "training.csv", lineterminator="\n")
    # The reflux meter has since been recalibrated, which leaves the sensor an error for the bias to remove.
    day = simulate(seed + 1, "2025-03-03T00:00Z", "2 min", 28, [move(2), move(10), move(18, LAST)], 1.0)
    day.drop(columns=LAB).to_csv(out / "history.csv", lineterminator="\n")
    day.loc[day[LAB] != "", [LAB]].to_csv(out / "laboratory.csv", lineterminator="\n")

    fit = fit_sensor(rto.read_export(out / "training.csv"), LAB, "gds-enriching", options=OPTIONS)
    fit.sensor.save(out / "c5.json")
    print(f"On {fit.test.scores.rows} later results the RMSE is {fit.test.scores.rmse:.3f} vol %.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2021)
    parser.add_argument("--out", type=Path, default=HERE)
    main(**vars(parser.parse_args()))
