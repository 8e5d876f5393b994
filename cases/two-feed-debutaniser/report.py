"""The study's tables, charts and text."""

from collections.abc import Mapping
from datetime import timedelta

import control
import operation
import pandas as pd
import sensors
from plotly.subplots import make_subplots

from flowsheets.plants.two_feed_debutaniser import DESIGN
from rto import Study
from rto.sensors import Sensor, evaluate

LABELS = {
    "fixed": "Fixed setpoints",
    "initial": "Initial GDS",
    "refitted": "Refitted GDS",
    "forest": "Forest",
}
COLOURS = {"fixed": "#6b7280", "initial": "#d55e00", "refitted": "#0072b2", "forest": "#009e73"}
PERIODS = {"training": "Training", "deployment": "Deployment", "testing": "After maintenance"}
PAPER = {  # Table 4: accuracy, MAE (of normalised values) and MDA
    "training": {"initial": (66, 0.1, 60), "refitted": (2, 0.54, 32), "forest": (86, 0.036, 73)},
    "deployment": {"initial": (72, 0.085, 51), "refitted": (1.9, 0.52, 31), "forest": (80, 0.06, 62)},
    "testing": {"initial": (55, 0.18, 50), "refitted": (73, 0.09, 52), "forest": (81, 0.06, 61)},
}
START_UP = 3  # hours of control that are not scored
Panels = Mapping[str, Mapping[str, pd.Series]]


def _chart(
    study: Study, panels: Panels, across: str, levels: Mapping[str, float], mark: bool = False
) -> None:
    """A panel for each title, with a dotted line at its level if it has one. `mark` marks time 0."""
    figure, named = make_subplots(len(panels), 1, shared_xaxes=True, vertical_spacing=0.04), set()
    for row, (title, lines) in enumerate(panels.items(), 1):
        for key, series in lines.items():
            figure.add_scatter(
                x=series.index.to_numpy().round(2).tolist(),
                y=series.round(3).tolist(),
                name=LABELS.get(key, key),
                legendgroup=key,
                showlegend=key not in named,
                mode="markers" if key == "Laboratory" else "lines",
                line={"color": COLOURS.get(key, "#1f2937"), "width": 1.4},
                marker_size=4,
                row=row,
                col=1,
            )
            named.add(key)
        if title in levels:
            figure.add_hline(levels[title], line={"dash": "dot", "width": 1}, row=row, col=1)
        figure.update_yaxes(title_text=title, row=row)
    if mark:
        figure.add_vline(0, line={"dash": "dot", "width": 1})
    figure.update_xaxes(title_text=across, row=len(panels)).update_layout(height=90 + 170 * len(panels))
    study.page.figure(figure, "; ".join(panels))


def introduction(study: Study) -> None:
    study.page.paragraph(
        "A debutaniser takes two wild feeds, and only a laboratory measures the C4 in its bottoms, after "
        "Botha and Craig (2021). A shortcut model of the stripping section (GDS) and a random forest "
        f"estimate it. After maintenance the steam meter reads {100 * (1 - operation.STEAM_GAIN):.0f} % low. "
        "The paper's data are not public, so compare trends, not sizes."
    )


def scores(study: Study, fitted: Mapping[str, Sensor], history: pd.DataFrame) -> None:
    rows, f = [], study.figures
    for period, label in PERIODS.items():
        data = history[history["period"] == period].drop(columns="period")
        for name, sensor in fitted.items():
            found = evaluate(sensor, data).scores
            ours = {"accuracy": found.accuracy, "mae": found.mae, "mda": found.mda}
            f |= {f"{name}_{period}_{key}": value for key, value in ours.items()}
            cells = zip(ours.values(), (0, 3, 0), PAPER[period][name], strict=True)
            rows.append([label, LABELS[name], *(f"{a:.{digits}f} ({b:g})" for a, digits, b in cells)])
    headers = ["Period", "Sensor", ">Accuracy (%)", ">MAE (wt %)", ">MDA (%)"]
    study.table("Table 4, the paper's in brackets", headers, rows)
    study.page.note(
        "Accuracy is 100 minus the mean absolute percentage error. MDA is how often a sensor has the "
        "direction from the last result right. The paper's MAE is of normalised values. Our last period "
        "holds only results that the refit did not see."
    )

    def change(name: str) -> str:
        return f"from {f[f'{name}_deployment_accuracy']:.0f} to {f[f'{name}_testing_accuracy']:.0f} %"

    study.page.paragraph(
        f"Across the maintenance, the accuracy of the initial GDS goes {change('initial')} (paper: 72 to "
        f"55), and that of the forest, which does not read the steam, {change('forest')} (80 to 81). The "
        f"refit has {f['refitted_testing_accuracy']:.0f} % (73)."
    ).paragraph(
        "Expect three differences. Our scores are higher, as our samples come from a column at rest, carry "
        "their true times, and span wide setpoint changes. The paper's forest beats its GDS on unseen data; "
        "ours need not, since a simulated column with good meters is close to what GDS assumes. And the "
        f"paper's refitted GDS has an accuracy of 2 % before the maintenance, where ours has "
        f"{f['refitted_deployment_accuracy']:.0f} %. We change only the steam meter, so the refit errs "
        "before about as much as the initial fit errs after. The paper says that its process changed as well."
    )


def alarms(study: Study, fitted: Mapping[str, Sensor], history: pd.DataFrame) -> None:
    maintained = history.index[history["period"] == "gathering"][0] - operation.LAB_EVERY
    data = history[history["period"] != "training"]
    days = pd.Series((data.index - maintained) / timedelta(days=1), data.index)
    tags, rows, sums = data.drop(columns="period"), [], {}
    for name, sensor in fitted.items():
        live = data["period"] == "testing" if name == "refitted" else days.notna()
        states = sensors.alarms(sensor, tags[live]).set_axis(days[live])
        on, after = states["alarm"].notna(), states.index > 0
        raised = on & ~on.shift(fill_value=False)
        first = states.index[on & after].min()
        study.figures |= {
            f"{name}_alarms_before": int(raised[~after].sum()),
            f"{name}_alarm_day": first,
            f"{name}_alarm_share": (share := 100 * on[after].mean()),
        }
        before = "-" if after.all() else str(raised[~after].sum())
        rows.append([LABELS[name], before, f"{first:g}" if share else "never", f"{share:.0f}"])
        sums[name] = states[["high", "low"]].max(axis=1)
    headers = ["Sensor", ">Alarms before maintenance", ">First on after it (day)", ">Time on after it (%)"]
    study.table("The drift alarm", headers, rows)
    study.page.paragraph(
        "The paper found the faulty meter by hand. Here a CUSUM with its default settings watches each "
        "sensor's errors, and raises the alarm when its sum reaches 5. Only the initial GDS has a fault. The "
        "others can raise it for a spell too, as it assumes independent errors of one size, and ours grow "
        "with C4 and follow the feed composition for days. An alarm that stays on is the sign of a shift."
    )
    estimates = {name: sensor.predict(tags)["value"].set_axis(days) for name, sensor in fitted.items()}
    results = tags["AY1"].set_axis(days)
    panels = {
        "C4 (wt %)": {"initial": estimates["initial"], "Laboratory": results},
        "Error (wt %)": {name: estimate - results for name, estimate in estimates.items()},
        "CUSUM": sums,
    }
    _chart(study, panels, "days after the maintenance", {"CUSUM": 5}, mark=True)


def closed_loop(
    study: Study, logs: Mapping[str, pd.DataFrame], limits: Mapping[str, tuple[float, float]]
) -> None:
    rows, f, specification = [], study.figures, limits["bottoms_c4"][1]
    for name, whole in logs.items():
        log = whole[whole.index > START_UP]
        ours = {
            "c4": (log["bottoms_c4"].mean(), 2),
            "c4_spread": (log["bottoms_c4"].std(), 3),
            "off_specification": (100 * (log["bottoms_c4"] > specification).mean(), 0),
            "bottoms": (log["bottoms_flow"].mean(), 2),
            "distillate_c5": (log["distillate_c5"].mean(), 1),
            "steam": (log["steam_flow"].mean(), 1),
            "steam_valve_highest": (log["steam_valve"].max(), 0),
        }
        f |= {f"{name}_control_{key}": value for key, (value, _) in ours.items()}
        rows.append([LABELS[name], *(f"{value:.{digits}f}" for value, digits in ours.values())])
    headers = ["CV1 from", ">C4 (wt %)", ">Its std", f">Time over {specification:g} (%)", ">Bottoms (m³/h)"]
    headers += [">C5 overhead (wt %)", ">Steam (t/h)", ">Steam valve, most (%)"]
    study.table("Under the DMC, after maintenance: true values", headers, rows)
    gain = {name: 100 * (f[f"{name}_control_bottoms"] / f["fixed_control_bottoms"] - 1) for name in logs}
    study.page.paragraph(
        "The DMC has all the variables of Table 1. It moves the reflux and T27; keeps the estimate below "
        f"{specification - control.MARGIN:g} wt % and the steam and both level valves within their ranges; "
        "and feeds both flows forward. It maximises the bottoms flow, which drives C4 and reflux up, as the "
        "paper's does. The paper gives no closed-loop figures."
    ).paragraph(
        f"Against fixed setpoints, the bottoms flow changes by {gain['refitted']:+.1f} % on the refitted "
        f"GDS, {gain['forest']:+.1f} % on the forest and {gain['initial']:+.1f} % on the initial GDS. That "
        "one reads high, so the controller strips C4 that could have stayed. Most of any gain comes from "
        "more reflux, which costs steam. The steam valve's limit is soft, so a rising feed can carry it a "
        f"little beyond. All runs meet the same feeds, none has bias updates, and the first {START_UP} h are "
        "not scored."
    )
    shown = {
        "bottoms_c4": "True C4 (wt %)",
        "steam_valve": "Steam valve (%)",
        "reflux_flow": "Reflux (m³/h)",
        "control_temperature": "T27 (°C)",
    }
    panels = {title: {name: log[key] for name, log in logs.items()} for key, title in shown.items()}
    panels["Feeds (m³/h)"] = {"Both feeds": logs["fixed"][list(operation.FEEDS)].sum(axis=1)}
    _chart(study, panels, "hours", {shown[key]: limits[key][1] for key in ("bottoms_c4", "steam_valve")})


def assumptions(study: Study, periods: operation.Periods) -> None:
    lags = ", ".join(
        f"{name.replace('_', ' ').replace('c4', 'C4')} {lag}" for name, lag in operation.LAGS.items()
    )
    assumed = {
        "Column": f"Tray by tray with Peng-Robinson: {DESIGN.trays} trays of efficiency {DESIGN.efficiency}, "
        f"fed on {DESIGN.feed_tray}, at {DESIGN.top_pressure:g} bar. Steam holds the temperature of tray "
        f"{DESIGN.control_tray}. Pressure and levels are held perfectly, and the valves are linear.",
        "Feeds": f"Propylene to heptane. Each flow stays within {100 * operation.SWING:g} % of nominal: half "
        "a daily cycle, half random. The compositions wander over days, unmeasured.",
        "Dynamics": f"Each variable follows the steady state with a lag, in minutes: {lags}, others "
        f"{operation.OTHER_LAG}. The history is scanned only at the samples, so the column is then at rest.",
        "History": f"{periods.training} days of training and {periods.deployment} of deployment; after the "
        f"maintenance, {periods.gathering} to refit on and {periods.testing} to test. The operators move "
        "each setpoint about once a day, over the DMC's whole range.",
        "Laboratory": f"Every 12 h, with errors of {100 * operation.LAB_NOISE[0]:g} % of the result and "
        f"{operation.LAB_NOISE[1]} wt %.",
        "Steam meter": f"It reads {operation.STEAM_GAIN} of the truth after maintenance. The paper says only "
        "that it reads low.",
        "GDS": f"The paper fits ten constants. We fit {', '.join(sensors.GDS['adjust'])}, within physical "
        "bounds. The bottom pressure is inferred from the top pressure and the reflux, as in the paper.",
        "Forest": "The paper's inputs, 100 trees and depth 8.",
        "DMC": f"A move every {control.STEP.seconds // 60} min, with the rigorous model's gains at the "
        "nominal point. The specification, the ranges and the tuning are ours.",
    }
    study.page.heading("Assumptions").table(["Subject", "Assumed"], assumed.items())


def verdict(study: Study) -> None:
    f = study.figures
    before, after = (
        {name: f[f"{name}_{period}_accuracy"] for name in ("initial", "refitted", "forest")}
        for period in ("deployment", "testing")
    )
    best = max(after, key=after.__getitem__)
    gain = 100 * (f[f"{best}_control_bottoms"] / f["fixed_control_bottoms"] - 1)
    alarm = f"on day {f['initial_alarm_day']:g}" if f["initial_alarm_share"] else "never"
    study.page.heading("Verdict").paragraph(
        f"A shift of the steam meter takes the shortcut model's accuracy from {before['initial']:.0f} to "
        f"{after['initial']:.0f} %; its drift alarm comes {alarm}. A refit has {after['refitted']:.0f} %, "
        f"and the random forest, which does not read the steam, {after['forest']:.0f} %. Dynamic matrix "
        f"control (DMC) on the most accurate of them changes the bottoms flow by {gain:+.1f} % against fixed "
        f"setpoints, and is off specification {f[f'{best}_control_off_specification']:.0f} % of the time, "
        f"against {f['fixed_control_off_specification']:.0f} %."
    )
    study.page.sketch(
        {
            "Preheater": (17, 12, 30, 18),
            "Column": (36, 0, 48, 30),
            "Condenser": (55, 31, 69, 37),
            "Reboiler": (55, -7, 69, -1),
        },
        [
            [(0, 22), (12, 22), (12, 15), (17, 15)],
            [(0, 8), (12, 8), (12, 15), (17, 15)],
            [(30, 15), (36, 15)],
            [(42, 30), (42, 34), (55, 34)],
            [(69, 34), (86, 34)],
            [(62, 31), (62, 25), (48, 25)],
            [(42, 0), (42, -4), (55, -4)],
            [(62, -1), (62, 4), (48, 4)],
            [(69, -4), (86, -4)],
        ],
        {
            "heavy feed": (6, 24),
            "light feed": (6, 6),
            "distillate": (78, 36),
            "bottoms: C4\nis estimated": (78, -0.5),
            "steam meter": (62, -9),
        },
        {"reflux": (67, 27), "T27, tray temperature": (60, 9)},
        "Two feeds pass a preheater into a debutaniser",
    ).note("The DMC moves what is in blue.")
