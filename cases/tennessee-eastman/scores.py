"""What a run cost and whether it kept its product, from the plant's meters alone."""

import math
from dataclasses import dataclass

import pandas as pd
from operation import HEADLINE, START, Plan, Run
from plant import PRICES, operating_cost

from rto import Case

LARGE = 0.25  # of its max_move: a setpoint further than this from where it settles is still on its way
SETTLING = 30.0  # h after the last large move, while the inert B builds up and the purge is misleadingly low


@dataclass(frozen=True)
class Score:
    """`values` has the measured variables and the cost, by hour. A period cut short by a trip has NaN means.

    Attributes:
        means: of `values`, with a row for each of the plan's periods.
        arrived: the hour of the last large move before the first event.
        answered: for each period, the share of its cycles that ended with a result.
    """

    run: Run
    values: pd.DataFrame
    means: pd.DataFrame
    arrived: float
    answered: dict[str, float]

    def cost(self, period: str) -> float:
        return float(self.means.loc[period, "cost"])


def by_hour(table: pd.DataFrame) -> pd.DataFrame:
    return table.set_axis((table.index - START) / pd.Timedelta(hours=1))


def within(table: pd.DataFrame, period: tuple[float, float]) -> pd.DataFrame:
    return table[(table.index > period[0]) & (table.index <= period[1])]


def score(case: Case, plan: Plan, run: Run) -> Score:
    record, periods = by_hour(run.record), plan.periods()
    tags = [tag for tag in case.tags.values() if tag.table.variable]
    values = pd.DataFrame({tag.table.variable: tag.to_model(record[tag.name]) for tag in tags})
    values["cost"] = operating_cost(PRICES | dict(values.items()))
    means = pd.DataFrame({name: within(values, period).mean() for name, period in periods.items()}).T
    means.loc[[name for name, (_, end) in periods.items() if end > values.index[-1]]] = math.nan

    setpoints = within(by_hour(run.setpoints)[list(case.decisions)], periods["approach"])
    moves = pd.Series(
        {name: free.max_move for name, free in case.settings.optimise.free.items()}, dtype=float
    )
    away = ((setpoints - within(setpoints, periods["settled"]).mean()).abs() > LARGE * moves).any(axis=1)
    arrived = float(away[away].index[-1]) if away.any() else plan.switch_on

    results = pd.DataFrame({"ok": [c.ok for c in run.cycles]}, pd.DatetimeIndex([c.time for c in run.cycles]))
    answered = {
        name: within(by_hour(results), ends)["ok"].mean() for name, ends in periods.items() if run.cycles
    }
    return Score(run, values, means, arrived, answered)


def figures(scores: dict[str, Score]) -> dict[str, float]:
    """Costs are in USD/h; docs/tennessee-eastman.md lists the names."""
    found = {"cost_rto": scores[HEADLINE].cost("settled")}
    found["trips"] = sum(bool(each.run.trip) for each in scores.values())
    for mode, each in scores.items():
        for period in each.means.index:
            ending = "" if period == "settled" else f"_{period}"
            found[f"cost_{mode}{ending}"] = each.cost(period)
            found[f"production_{mode}{ending}"] = float(each.means.loc[period, "production"])
            found[f"product_g_{mode}{ending}"] = float(each.means.loc[period, "product_g"])
            if each.answered:
                found[f"answered_{mode}{ending}"] = float(each.answered[period])
        found[f"arrived_{mode}"] = each.arrived
        found[f"highest_pressure_{mode}"] = float(each.values["pressure"].max())
    return found
