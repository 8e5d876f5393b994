"""One run of the plant in one mode. The optimiser sees only a historian, and answers only by its targets."""

import math
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import tomlkit
from plant import BASE_CASE, PRICES
from simulator import SAMPLE, Plant

import rto

HERE = Path(__file__).parent
START = datetime(2025, 1, 1, tzinfo=UTC)
PRODUCT = {name: BASE_CASE[name] for name in ("production", "product_g")}
# The bound to which a supervisory layer pushes each setpoint, as any engineer would without a model
OBVIOUS = {"pressure": "max", "level": "min", "recycle_valve": "min", "steam_valve": "min"}
DEARER_A = 4.0  # times its price
MODES = {"base": "base operation", "limits": "bounds pushed", "waiting": "RTO that waits"}
MODES["transient"] = "transient RTO"
HEADLINE = "transient"  # the mode whose settled cost is `cost_rto`


@dataclass(frozen=True)
class Plan:
    """The hours at which things happen. Each event lasts to the end.

    The settled cost is scored from `settled` until the first event.
    """

    hours: float
    settled: float = 0.0
    switch_on: float = 10.0
    every: float = 2.0  # between cycles
    feed_step: float = math.inf
    drift: float = math.inf
    price_change: float = math.inf

    def periods(self) -> dict[str, tuple[float, float]]:
        """The scored periods, each as its first and last hour."""
        events = {"feed": self.feed_step, "drift": self.drift, "price": self.price_change}
        starts = {"settled": self.settled} | {name: at for name, at in events.items() if at < self.hours}
        ends = [*list(starts.values())[1:], self.hours]
        periods = dict(zip(starts, zip(starts.values(), ends, strict=True), strict=True))
        return periods | {"approach": (self.switch_on, ends[0]), "whole": (self.switch_on, self.hours)}


@dataclass(frozen=True)
class Run:
    """`record` has every tag by time, and `setpoints` what the controllers had. A `trip` ends it early."""

    record: pd.DataFrame
    setpoints: pd.DataFrame
    cycles: list[rto.Cycle]
    trip: str


def settings(file: str = "case.toml") -> dict:
    return tomlkit.parse((HERE / file).read_text("utf-8")).unwrap()


def _merged(tables: dict, changes: dict) -> dict:
    return tables | {
        key: _merged(tables.get(key, {}), value) if isinstance(value, dict) else value
        for key, value in changes.items()
    }


def write_case(folder: Path, mode: str) -> None:
    """The case beside this file, on the simulated historian."""
    case = settings()
    file, colon, name = case["model"]["path"].rpartition(":")
    if file.endswith(".py"):
        case["model"]["path"] = f"{HERE / file}{colon}{name}"
    for table in ("sources", "store"):  # a simulation must never reach a real plant
        case.pop(table, None)
    case["publish"] = {key: value for key, value in case.get("publish", {}).items() if key == "valid_for"}
    case["source"] = {"url": "sqlite:///historian.db", "clock": "source", "window": case["source"]["window"]}
    if mode == "transient":
        case = _merged(case, settings("transient.toml"))
    else:
        case.pop("transient", None)
    (folder / "case.toml").write_text(tomlkit.dumps(case), "utf-8")


def operate(mode: str, seed: int, plan: Plan) -> Run:
    """`mode` is one of MODES."""
    plant, prices = Plant(seed, PRODUCT), {"PRICE-A": PRICES["price_a"]}
    rows: dict[datetime, dict[str, float]] = {}
    setpoints, cycles, stored, case = {}, [], 0, None
    with TemporaryDirectory() as folder, closing(sqlite3.connect(Path(folder, "historian.db"))) as historian:
        if mode in ("waiting", "transient"):
            write_case(Path(folder), mode)
            case = rto.load_case(folder)
        for count in range(1, round(plan.hours / SAMPLE) + 1):
            hour = round(count * SAMPLE, 6)
            now = START + timedelta(hours=hour)
            if hour > plan.feed_step:
                plant.upset(2)
            if hour > plan.drift:
                plant.upset(13)
            if hour > plan.price_change:
                prices["PRICE-A"] = DEARER_A * PRICES["price_a"]
            rows[now], setpoints[now] = plant.sample() | prices, dict(plant.setpoints)
            if plant.trip:
                break
            if mode == "limits" and hour == plan.switch_on:
                bounds = settings()["optimise"]["free"]
                plant.targets = {name: bounds[name][side] for name, side in OBVIOUS.items()}
            if case and hour >= plan.switch_on and (hour - plan.switch_on) % plan.every == 0:
                _table(dict(list(rows.items())[stored:])).to_sql("samples", historian, if_exists="append")
                stored = len(rows)
                cycles.append(rto.run_cycle(case))
                follow(plant, rto.current_targets(case), now)
    return Run(_table(rows), _table(setpoints), cycles, plant.trip)


def follow(plant: Plant, targets: list, now: datetime) -> None:
    """The control system ramps to each live target. Without one, the setpoint stays where it is."""
    plant.targets = {t.variable: t.value for t in targets if t.role == "decision" and t.expires > now}


def _table(rows: dict[datetime, dict[str, float]]) -> pd.DataFrame:
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("time")
