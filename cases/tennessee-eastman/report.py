"""The study's verdict, tables and charts."""

import math
from collections import Counter

import plotly.graph_objects as go
from operation import DEARER_A, HEADLINE, MODES, PRODUCT, Plan
from plotly.subplots import make_subplots
from scores import SETTLING, Score, by_hour
from simulator import CONTROL_STEP, SAMPLE
from sketch import sketch

from rto import Case, Study

PUBLISHED_OPTIMUM = 114.3  # USD/h (Ricker 1995); only ever printed
KEPT = {"production": 0.01 * PRODUCT["production"], "product_g": 0.5}  # the most that a mean may be off
COLOURS = {"base": "#6b7280", "limits": "#e69f00", "waiting": "#009e73", "transient": "#0072b2"}
EVENTS = {"feed": "more inert", "drift": "kinetics drift", "price": "dearer A"}
SETPOINTS = {
    "pressure": "Reactor pressure, kPag",
    "level": "Reactor level, %",
    "temperature": "Reactor temperature, °C",
    "ya": "ya: A in A + C, %",
    "yac": "yac: A + C in the reactor's feed, %",
    "recycle_valve": "Recycle valve, %",
    "steam_valve": "Steam valve, %",
}


def write(study: Study, case: Case, plan: Plan, scores: dict[str, Score]) -> None:
    _verdict(study, plan, scores)
    study.page.figure(sketch(), "The plant: a reactor, a condenser, a separator, a compressor and a stripper")
    study.page.note(
        "Gases A, C, D and E react to the liquids G and H. The inert B can leave only by the purge, which "
        "takes reactants and product with it: that loss is most of the cost. RTO moves what is in blue. "
        "ya is A's share of A + C in the reactor's feed, and yac is the share of A + C in that feed."
    )
    _settled(study, plan, scores)
    study.page.figure(_cost_chart(plan, scores), "The operating cost in each mode, by hour")
    if "feed" in plan.periods():
        _events(study, plan, scores)
    _setpoints(study, plan, scores)
    _limits(study, case, scores)
    _cycles(study, scores)
    _assumptions(study, case, plan)


def _n(value: float, digits: int = 1) -> str:
    return "tripped" if math.isnan(value) else f"{value:.{digits}f}"


def _label(mode: str) -> str:
    return MODES[mode][0].upper() + MODES[mode][1:]


def _verdict(study: Study, plan: Plan, scores: dict[str, Score]) -> None:
    page, best = study.page.heading("Verdict"), scores[HEADLINE]
    base, limits, cost = (scores[mode].cost("settled") for mode in ("base", "limits", HEADLINE))
    if not math.isnan(base + limits + cost):
        kept = all(abs(best.means.loc["settled", name] - PRODUCT[name]) <= KEPT[name] for name in KEPT)
        page.paragraph(
            f"{_label(HEADLINE)} takes the operating cost from {base:.1f} to {cost:.1f} USD/h, which is "
            f"{abs(limits - cost):.1f} {'less' if cost < limits else 'more'} than pushing the obvious bounds "
            f"alone. The published optimum is {PUBLISHED_OPTIMUM}. Production and product mix were "
            f"{'kept' if kept else 'NOT kept'}."
            + ("" if study.figures["trips"] else " The plant never tripped.")
        )
    for mode, each in scores.items():
        if each.run.trip:
            page.warning(f"{_label(mode)} tripped at hour {each.values.index[-1]:.1f}: {each.run.trip}")
    if early := [MODES[mode] for mode, each in scores.items() if each.arrived + SETTLING > plan.settled]:
        page.warning(
            f"Scoring began less than {SETTLING:g} hours after the last large move of: {', '.join(early)}. "
            "Those costs are not quite settled, and may be too low."
        )


def _settled(study: Study, plan: Plan, scores: dict[str, Score]) -> None:
    start, end = plan.periods()["settled"]
    headers = ["Mode", ">Settled, USD/h", ">With the approach", ">Product, m3/h", ">G, mol %", ">Arrived, h"]
    rows = [
        [
            _label(mode),
            _n(each.cost("settled")),
            _n(each.cost("approach")),
            _n(each.means.loc["settled", "production"], 2),
            _n(each.means.loc["settled", "product_g"]),
            "" if mode == "base" else f"{each.arrived:.0f}",
        ]
        for mode, each in scores.items()
    ]
    study.table("Operating cost", headers, rows)
    study.page.note(
        f"Settled means are over hours {start:g} to {end:g}; the approach begins at hour {plan.switch_on:g}. "
        "It looks cheap, as the purge shuts while B builds up. Arrived is the hour of the last large move. "
        f"The product's setpoints are {PRODUCT['production']} m3/h and {PRODUCT['product_g']} mol % of G."
    )


def _events(study: Study, plan: Plan, scores: dict[str, Score]) -> None:
    periods = [*EVENTS, "whole"]
    headers = ["Mode", *(f">+ {text}" for text in EVENTS.values()), ">Whole run", ">Product, m3/h"]
    rows = [
        [
            _label(mode),
            *(_n(each.cost(period)) for period in periods),
            _n(each.means.loc["whole", "production"], 2),
            _n(each.means.loc["whole", "product_g"]),
            f"{each.values['pressure'].max():.0f}",
        ]
        for mode, each in scores.items()
    ]
    study.table("Mean cost after each event, USD/h", [*headers, ">G, mol %", ">Peak kPag"], rows)
    study.page.note(
        f"At hour {plan.feed_step:g} the inert B in the feed doubles (Downs and Vogel's disturbance 2). "
        f"From hour {plan.drift:g} the kinetics drift at random (their 13), and the plant never rests. "
        f"At hour {plan.price_change:g} A becomes {DEARER_A:g} times as dear. Each event stays. The "
        "product and the peak pressure are of the whole run; the reactor trips at 3000 kPag."
    )


def _mark_events(figure: go.Figure, plan: Plan, named: bool) -> None:
    for name, (start, _) in plan.periods().items():
        if name in EVENTS:
            figure.add_vline(start, line={"color": "#9ca3af", "width": 1, "dash": "dot"})
            if named:
                place = {"x": start, "y": 1, "yref": "paper", "xanchor": "left", "yanchor": "top"}
                figure.add_annotation(text=EVENTS[name], showarrow=False, **place)


def _cost_chart(plan: Plan, scores: dict[str, Score]) -> go.Figure:
    figure, count = go.Figure(), round(5 / SAMPLE)
    for mode, each in scores.items():
        cost = each.values["cost"].rolling(count, center=True).mean().iloc[::5].round(1)
        figure.add_scatter(
            x=cost.index, y=cost, name=_label(mode), line={"color": COLOURS[mode], "width": 1.5}
        )
    figure.add_vrect(*plan.periods()["settled"], fillcolor="#f3f4f6", line_width=0, layer="below")
    _mark_events(figure, plan, named=True)
    return figure.update_layout(xaxis_title="Hours", yaxis_title="USD/h, mean of 5 hours", height=420)


def _setpoints(study: Study, plan: Plan, scores: dict[str, Score]) -> None:
    rows = [
        [title, *(_n(each.means.loc["settled", name]) for each in scores.values())]
        for name, title in SETPOINTS.items()
    ]
    study.page.heading("Where each mode settles")
    study.page.table(["", *(f">{_label(mode)}" for mode in scores)], rows)
    titles = [*SETPOINTS.values(), "Condenser's water, °C (a reading)"]
    figure = make_subplots(4, 2, shared_xaxes=True, subplot_titles=titles, vertical_spacing=0.07)
    for mode, each in scores.items():
        shown = by_hour(each.run.setpoints)[list(SETPOINTS)].join(each.values["condenser_water"]).iloc[::5]
        for i, (_, values) in enumerate(shown.round(2).items()):
            style = {"line": {"color": COLOURS[mode], "width": 1.5}, "legendgroup": mode, "showlegend": not i}
            trace = go.Scatter(x=values.index, y=values, name=_label(mode), **style)
            figure.add_trace(trace, i // 2 + 1, i % 2 + 1)
    _mark_events(figure, plan, named=False)
    figure.update_annotations(font_size=13).update_xaxes(title="Hours", row=4)
    study.page.figure(figure.update_layout(height=760, legend_y=1.05), "The setpoints in each mode, by hour")


def _limits(study: Study, case: Case, scores: dict[str, Score]) -> None:
    if (limit := case.settings.limits.get("condenser_water")) and isinstance(limit.min, float):
        water = {mode: each.values["condenser_water"] for mode, each in scores.items() if each.run.cycles}
        shares = [
            f"{100 * (w < limit.min - 2).mean():.0f} % of the time under {MODES[m]}" for m, w in water.items()
        ]
        study.page.note(
            f"RTO aims to keep the condenser's water at {limit.min:g} °C or more, but no controller holds it "
            f"there. It was over 2 °C too cold for {', and '.join(shares)}."
        )


def _cycles(study: Study, scores: dict[str, Score]) -> None:
    counts = {
        mode: Counter(c.status for c in each.run.cycles) for mode, each in scores.items() if each.run.cycles
    }
    statuses = [status for status, _ in sum(counts.values(), Counter()).most_common()]
    rows = [[_label(mode), *(str(count[status]) for status in statuses)] for mode, count in counts.items()]
    study.table("How the cycles ended", ["Mode", *(f">{status}" for status in statuses)], rows)


def _assumptions(study: Study, case: Case, plan: Plan) -> None:
    page = study.page.heading("Assumptions")
    page.paragraph(
        "The plant is tep-studio's: the process of Downs and Vogel (1993), as revised by Bathelt and Ricker, "
        f"under Ricker's (1996) decentralised controllers. They run every {CONTROL_STEP * 3600:g} s and ramp "
        "every change of setpoint. All modes have the same seed."
    )
    page.paragraph(
        f"RTO runs every {plan.every:g} hours on a historian of {SAMPLE * 60:g}-minute means, and sees "
        f"nothing else. Each cycle fits {len(case.settings.reconcile.free)} parameters of a reduced "
        "steady-state model after Ricker and Lee (1995). No published optimum is in the model, the bounds or "
        "the start."
    )
    page.paragraph(
        "Pushing the bounds means the highest pressure, the lowest level, and the recycle and steam valves "
        "nearly shut. The cost is Downs and Vogel's, from the meters: what is lost in the purge and with the "
        "product, compressor power and steam."
    )
