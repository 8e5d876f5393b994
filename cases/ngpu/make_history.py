"""Simulates history.csv by the scenario history.toml: python make_history.py [--seed N] [--out FILE]"""

import argparse
import io
import tomllib
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

import rto

HERE = Path(__file__).parent

# theta3 is also how the operator runs T-01, so it changes; this is its value at the end of the history.
TRUE_PARAMETERS = {"efficiency": 0.86, "theta1": 0.635, "theta2": 0.58, "theta3": 0.23}


def readings(point: Mapping[str, float] | None = None) -> dict[str, float]:
    """Every column in its tag's unit, free of noise and bias. `point` overrides the true inputs."""
    plant = rto.SimulatedPlant(HERE, HERE / "history.toml")
    state = rto.simulate(plant.truth.passes.model, {**TRUE_PARAMETERS, **(point or {})}).values
    tags = [tag for tag in plant.case.tags.values() if tag.table.variable]
    return {tag.column: tag.to_raw(state[tag.table.variable]) for tag in tags} | plant.scenario.constants


def history(seed: int = 2021) -> pd.DataFrame:
    """The export, as text."""
    scenario = tomllib.loads((HERE / "history.toml").read_text(encoding="utf-8")) | {"seed": seed}
    plant, text = rto.SimulatedPlant(HERE, scenario), io.StringIO()
    plant.advance(plant.scenario.duration)
    rto.write_export(plant, text, digits=5)
    return pd.read_csv(io.StringIO(text.getvalue()), dtype=str, keep_default_na=False)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Simulate the gas plant's historian export.")
    parser.add_argument("--seed", type=int, default=2021)
    parser.add_argument("--out", type=Path, default=HERE / "history.csv")
    arguments = parser.parse_args()
    history(arguments.seed).to_csv(arguments.out, index=False, lineterminator="\n")
