"""The study's tables, charts and text."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any

import pandas as pd
import plotly.graph_objects as go
import sensing
from make_history import SCENARIO
from optimising import SETTLING, Step

from flowsheets.plants import parallel_debutanisers as plant
from rto import Study
from rto.sensors import Augmentation, Blend

PAPER_CORRELATIONS = {1: 0.46, 2: 0.38, 4: 0.71}
PAPER_TRAYS = {1: 6, 2: 8}  # Table 3, both from a start of 8
SCORED = timedelta(days=1)  # at the end of the drift
TRUE = {"Y1": "v1_distillate_c5", "Y2": "v2_distillate_c5", "Y4": "butane_c5"}


def _chart(study: Study, title: str, lines: Mapping[str, pd.Series], dots: Mapping[str, pd.Series]) -> None:
    figure, start = go.Figure(), min(series.index[0] for series in lines.values())
    for name, series in {**lines, **dots}.items():
        days = ((series.index - start) / timedelta(days=1)).to_numpy().round(3).tolist()
        style = {"mode": "markers", "marker_color": "#1f2937"} if name in dots else {"mode": "lines"}
        figure.add_scatter(x=days, y=series.round(3).tolist(), name=name, line_width=1.5, **style)
    study.page.figure(figure.update_layout(xaxis_title="days", yaxis_title=title, height=300), title)


def introduction(study: Study) -> None:
    study.page.paragraph(
        "Two debutanisers, V1 and V2, send their distillates through a drum, a deethaniser and a "
        "depropaniser, after Küsel, Wiid and Craig. Any C5 that they lift ends in the butane. The soft "
        "sensors Y1 and Y2 estimate it in each distillate, and Y4 in the butane. The paper's data are not "
        "public, so compare trends, not sizes."
    )


def correlations(study: Study, fits: Mapping[int, Any], data: pd.DataFrame, plain: pd.DataFrame) -> None:
    rows = []
    for unit, fit in fits.items():
        unseen = fit.test.scores
        study.figures |= {
            f"y{unit}_correlation": fit.train.correlation,
            f"y{unit}_test_correlation": unseen.correlation,
            f"y{unit}_test_rmse": unseen.rmse,
        }
        ours = fit.train.correlation, PAPER_CORRELATIONS[unit], unseen.correlation, unseen.rmse
        rows.append([f"Y{unit} with S{unit}", *(f"{value:.2f}" for value in ours)])
    study.figures["y4_correlation"] = y4 = plain["Y4"].corr(data["A4aug"])
    rows.append(["Y4 with the augmented analyser", f"{y4:.2f}", f"{PAPER_CORRELATIONS[4]:.2f}", "", ""])
    headers = ["Pair", ">Ours", ">Paper", ">Ours, unseen results", ">RMSE there (wt %)"]
    study.table("Pearson correlations", headers, rows)
    study.page.paragraph(
        "The paper's figures are for the data that it fitted, and so are ours beside them. Expect ours to be "
        "higher: our samples carry their true times, come from columns at rest, and span setpoint changes "
        "that move C5 far more than the laboratory errs. That leaves no room for the paper's "
        "step up from Y1 and Y2, judged on irregular samples, to Y4, judged on a frequent analyser."
    )


def columns(study: Study, fits: Mapping[int, Any]) -> None:
    study.page.heading("Y1 and Y2 (Figs. 2 and 3, Table 3)")
    for unit, fit in fits.items():
        both = pd.concat([fit.frame, fit.test.frame])
        estimates = {f"Y{unit}, fitted": fit.frame["value"], f"Y{unit}, unseen": fit.test.frame["value"]}
        _chart(study, f"C5 from V{unit} (wt %)", estimates, {f"Laboratory S{unit}": both["measured"]})
    names = {
        "light_A": "Antoine A, butane",
        "heavy_A": "Antoine A, pentane",
        "trays": "N",
        "bias": "b (wt %)",
    }
    rows = [
        [label]
        + [
            f"{fit.estimator.start_[name]:.2f} → {fit.estimator.constants_[name]:.2f}"
            + (f" (paper: 8 → {PAPER_TRAYS[unit]})" if name == "trays" else "")
            for unit, fit in fits.items()
        ]
        for name, label in names.items()
    ]
    study.page.table(["Constant, start → fit", *(f"Y{unit}" for unit in fits)], rows).note(
        "The paper fits ten constants, and some end far from any physical value. A few dozen results cannot "
        "fix so many, so we fit these four within physical bounds, by its cost (eq. 12). A is for ln(kPa)."
    )


def butane(
    study: Study, data: pd.DataFrame, plain: pd.DataFrame, analyser: Augmentation, blend: Blend
) -> None:
    raw, augmented = ((data[name].shift(-1) - data["butane_c5"]).mean() for name in ("AI-401", "A4aug"))
    study.figures |= {
        "analyser_scale": analyser.scale,
        "analyser_offset": analyser.offset,
        "analyser_error_raw": raw,
        "analyser_error_augmented": augmented,
        "dead_time_minutes": blend.dead_time / 60,
        "window_minutes": blend.window / 60,
    }
    study.page.heading("Y4 and the analyser, without feedback (Fig. 4)").paragraph(
        f"The analyser A4 errs by {raw:+.2f} wt % on average. From {data['S4'].count()} laboratory results, "
        f"A4aug = {analyser.scale:.2f} A4 {analyser.offset:+.2f}, which errs by {augmented:+.2f}. Y4 follows "
        f"it best with a dead time of {blend.dead_time / 60:.0f} min and a moving average of "
        f"{blend.window / 60:.0f} min. The paper gives none of these four constants."
    )
    lines = {"A4, as read": data["AI-401"], "A4aug": data["A4aug"], "Y4": plain["Y4"]}
    _chart(study, "C5 in butane (wt %)", lines, {"Laboratory S4": data["S4"].dropna()})


def feedback(study: Study, data: pd.DataFrame, plain: pd.DataFrame, biased: pd.DataFrame) -> None:
    late, rows = data.index > data.index[-1] - SCORED, []
    for name, true in TRUE.items():
        without, left = ((run[name] - data[true])[late].mean() for run in (plain, biased))
        study.figures |= {f"{name.lower()}_drift": without, f"{name.lower()}_drift_left": left}
        rows.append([name, f"{without:+.3f}", f"{left:+.3f}"])
    title = "Bias feedback: mean error on the last day of a drift (wt %)"
    study.table(title, ["Sensor", ">Without feedback", ">With feedback"], rows)
    study.page.paragraph(
        f"From day 0, V1's tray thermometer {sensing.DRIFTING} drifts up by {sensing.DRIFT} K, and each "
        f"analyser result removes {100 * sensing.FEEDBACK_GAIN:g} % of Y4's error (eq. 15, with the sign "
        "that is stable). The paper proposes this and shows no run. One analyser cannot tell which column is "
        "wrong: the feedback corrects the blend, but leaves Y1 part of its error and gives Y2 the opposite. "
        "Only S1 and S2 can settle that. Y4 also takes on whatever error A4aug has."
    )
    runs = {"Without feedback": plain, "With feedback": biased}
    _chart(
        study, "Y4 - true C5 (wt %)", {name: run["Y4"] - data[TRUE["Y4"]] for name, run in runs.items()}, {}
    )


def cycles(study: Study, steps: Sequence[Step], limits: Mapping[str, float]) -> None:
    def both(values: Mapping[str, float], name: str, digits: int) -> str:
        return " / ".join(f"{values[f'v{unit}_{name}']:.{digits}f}" for unit in sensing.UNITS)

    outcomes = ["start", *(f"{n}: {step.cycle.status}" for n, step in enumerate(steps, 1) if step.cycle)]
    rows = [
        [outcome, f"{step.truth['vapour_pressure']:.2f}", f"{step.truth['butane_c5']:.2f}"]
        + [
            both(step.truth, *key)
            for key in (("reflux_flow", 1), ("control_temperature", 1), ("steam_flow", 2))
        ]
        for outcome, step in zip(outcomes, steps, strict=True)
    ]
    rows.append(["limit", "", f"{limits['butane_c5']:.2f}", "", "", both(limits, "steam_flow", 2)])
    headers = [">Vapour pressure (kPa)", ">Butane C5 (wt %)", ">Reflux (m³/h)", ">Tray (°C)", ">Steam (t/h)"]
    study.table("RTO: the true plant after each cycle, V1 / V2", ["Cycle", *headers], rows)
    first, last = steps[0].truth, steps[-1].truth
    lost = [
        sum(v[f"v{unit}_bottoms_c4"] * v[f"v{unit}_bottoms_mass_flow"] * 10 for unit in sensing.UNITS)
        for v in (first, last)
    ]
    study.figures |= {
        "vapour_pressure_start": first["vapour_pressure"],
        "vapour_pressure_end": last["vapour_pressure"],
        "butane_c5_end": last["butane_c5"],
        "butane_c5_highest": (highest := max(step.truth["butane_c5"] for step in steps)),
        "cycles_with_a_result": sum(step.cycle.ok for step in steps if step.cycle),
    }
    study.page.paragraph(
        "The paper leaves this step for later. Each cycle fits the feeds and the tray efficiencies to an "
        "hour of readings, and moves both refluxes and both stripping-tray temperatures. The butane left in "
        f"the bottoms goes from {lost[0]:.0f} to {lost[1]:.0f} kg/h. The size of that gain follows from our "
        "cautious starting point. The C5 limit is held on the augmented analyser, with a margin for its "
        "noise; an error in its scale or offset passes straight into the product."
    )
    if highest > limits["butane_c5"]:
        study.page.warning(f"The true C5 reached {highest:.2f} wt %, which is beyond its limit.")
    for number, step in enumerate(steps, 1):
        if step.cycle and not step.cycle.ok:
            study.page.warning(f"Cycle {number} moved nothing. {step.cycle.reason}")


def assumptions(study: Study, weeks: int) -> None:
    design, mixing = plant.DESIGNS[0], SCENARIO["dynamics"]["butane_c5"]
    swings = ", ".join(
        f"{name.replace('c', 'C')} by {100 * size:g} %" for name, size in sensing.FEED_SWINGS.items()
    )
    assumed = {
        "Debutanisers": f"Tray by tray with Peng-Robinson: {design.trays} trays, fed on {design.feed_tray}. "
        f"Steam holds the temperature of tray {design.control_tray}, and the soft sensor reads tray "
        f"{design.thermometers['tray_temperature']}. The reflux is at its bubble point.",
        "Feeds": "Ethane to decane, with paraffins in place of the polymer. They wander, as relative "
        f"standard deviations: {swings}, with a time constant of {sensing.FEED_TIME}. They are steady during "
        "the RTO cycles.",
        "Deethaniser, depropaniser": "Fixed recoveries of each component; all C5 goes to the butane.",
        "Dynamics": f"Each variable follows the steady state with a lag of {SCENARIO['lag']}. The butane's "
        f"C5 has a lag of {mixing['lag']} and a dead time of {mixing['dead_time']}.",
        "Laboratory": f"S1 and S2 three times a week for {weeks} weeks, {100 * sensing.LAB_MISSED:g} % of "
        f"them missed; the first 70 % are fitted. S4 every 8 h. Errors of {100 * sensing.LAB_NOISE[0]:g} % "
        f"of the result and {sensing.LAB_NOISE[1]} wt %.",
        "Analyser": "Every 20 min, 20 min late, and wrong by the scale and offset in case.toml.",
        "Vapour pressure": "The bubble pressure of both bottoms together at 37.8 °C. Reid's test reads a "
        "little lower.",
        "RTO": f"A cycle every {SETTLING / timedelta(hours=1):g} h, whose targets become setpoints at once. "
        "The model has the plant's equations but not its parameters, which flatters the result. The limits "
        "are ours.",
    }
    study.page.heading("Assumptions").table(["Subject", "Assumed"], assumed.items())


def verdict(study: Study, limits: Mapping[str, float]) -> None:
    f, limit = study.figures, limits["butane_c5"]
    study.page.heading("Verdict").paragraph(
        f"RTO takes the bottoms' vapour pressure from {f['vapour_pressure_start']:.2f} to "
        f"{f['vapour_pressure_end']:.2f} kPa. The true C5 in the butane reaches {f['butane_c5_highest']:.2f} "
        f"wt %, {'within' if f['butane_c5_highest'] <= limit else 'BEYOND'} its limit of {limit:.2f}. The "
        "two columns' soft sensors correlate with unseen laboratory results at "
        f"{f['y1_test_correlation']:.2f} and {f['y2_test_correlation']:.2f}. When a thermometer drifts, "
        f"feedback from the one analyser takes the error in the butane from {f['y4_drift']:+.3f} to "
        f"{f['y4_drift_left']:+.3f} wt %, but it cannot tell which column is wrong."
    )
    study.page.sketch(
        {
            "V1": (10, 20, 18, 36),
            "V2": (10, -6, 18, 10),
            "Drum": (32, 22, 41, 28),
            "Deethaniser": (46, 16, 60, 38),
            "Depropaniser": (65, 8, 80, 32),
        },
        [
            [(1, 28), (10, 28)],
            [(1, 2), (10, 2)],
            [(14, 36), (14, 39), (36.5, 39), (36.5, 28)],
            [(14, 10), (14, 12.5), (36.5, 12.5), (36.5, 22)],
            [(14, 20), (14, 17), (1, 17)],
            [(14, -6), (14, -9), (1, -9)],
            [(41, 25), (46, 25)],
            [(53, 38), (53, 42)],
            [(53, 16), (53, 13), (62.5, 13), (62.5, 20), (65, 20)],
            [(72.5, 32), (72.5, 36), (86, 36)],
            [(72.5, 8), (72.5, 3), (86, 3)],
        ],
        {
            "feed": (4, 30),
            "feed ": (4, 4),
            "bottoms": (5, 15),
            "bottoms ": (5, -11),
            "Y1": (26, 41),
            "Y2": (26, 14.5),
            "ethane": (58, 41),
            "propane": (80, 38),
            "butane: Y4\nand analyser": (79, -0.5),
        },
        {"reflux, tray\ntemperature": (26, 31), "reflux, tray\ntemperature ": (26, 2)},
        "Two debutanisers feed a drum, a deethaniser and a depropaniser",
    ).note("RTO moves what is in blue. Y1, Y2 and Y4 are soft sensors of the C5, the pentanes.")
