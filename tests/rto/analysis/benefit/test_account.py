import weakref

import numpy as np
import pytest

import rto
from rto.analysis.benefit.index import performance_index
from rto.records.cycle import Adaptation, Gain, Limit, TagReport, WriteBack

TWO = {"before": "/2026-03-03", "after": "2026-03-03/"}  # 48 hours, then the rest


def two_modes(made, before, after, **fields):
    return [made(hour, *(before if hour <= 48 else after), **fields) for hour in range(1, 97)]


def test_table_9_gives_table_10_and_the_path(made):
    # Each mode has its own level of prices, which must not matter.
    levels = [(0.9888, 1200), (0.9913, 800), (0.9951, 1000)]
    cycles = [made(24 * i + k, x * best, best) for i, (x, best) in enumerate(levels) for k in range(1, 25)]
    result = rto.benefit(
        cycles, periods={"rc": "/2026-03-02", "sc": "2026-03-02/2026-03-03", "o": "2026-03-03/"}
    )
    assert [mode.index for mode in result.modes.values()] == pytest.approx([0.9888, 0.9913, 0.9951])
    assert [(row.mode, row.baseline, round(100 * row.relative, 3)) for row in result.returns] == [
        ("sc", "rc", 0.253),
        ("o", "sc", 0.383),
        ("o", "rc", 0.637),
        (None, "o", 0.492),
    ]
    assert [round(mode.path) for mode in result.modes.values()] == [0, 22, 56]
    assert result.returns[2].per_year == pytest.approx(0.0063 * 1000 * 8000)
    assert (result.modes["sc"].optimum, result.modes["sc"].actual) == pytest.approx((800, 0.9913 * 800))


def test_the_index_is_a_ratio_of_sums_over_real_optima(made):
    cycles = [made(1, 50, 100), made(2, 300, 300, status="held")]
    cycles += [made(3, 0, 100, status="rejected"), made(4, 0, 100, status="what_if"), made(5, float("nan"))]
    cycles += [made(6, 0, 100, adaptation=Adaptation("modifier-adaptation", 1, 0.1, probe=True))]
    assert performance_index(iter(cycles)) == 350 / 400 == rto.benefit(cycles).modes["open loop"].index
    assert performance_index([]) is None


def test_the_profit_may_differ_from_the_objective(made, write_case):
    values = {"reconciled": {"product": 6, "profit": 99}, "optimum": {"product": 8, "profit": 100}}
    cycles = [made(1, profit=Gain("margin", 9, 10, 1), **values)]
    assert performance_index(cycles) == 0.9
    result = rto.benefit(cycles, case=write_case(extra='[benefit]\nprofit = "product"'))
    assert (result.variable, result.modes["open loop"].index) == ("product", 0.75)


@pytest.mark.parametrize(("sense", "sign"), [(-1, 1), (1, -1)], ids=["cost", "loss"])
def test_a_smaller_cost_or_loss_is_a_gain(made, sense, sign):
    cycles = two_modes(made, (sign * 110, sign * 100), (sign * 102, sign * 100), sense=sense)
    result = rto.benefit(cycles, periods=TWO)
    assert [mode.index for mode in result.modes.values()] == pytest.approx([0.9, 0.98])
    assert result.modes["before"].actual == pytest.approx(sign * 110)
    assert (result.returns[0].gain, result.returns[0].relative) == pytest.approx((8, 8 / 110))
    assert result.minimised == (sense < 0)


@pytest.mark.parametrize("best", [0.0, 0.001])
def test_near_zero_there_is_no_index_but_still_a_gain(made, best):
    result = rto.benefit(two_modes(made, (best - 5, best), (best - 2, best)), periods=TWO)
    row = result.returns[0]
    assert result.modes["before"].index is result.modes["after"].path is row.relative is None
    assert row.per_year == pytest.approx(3 * 8000)
    assert "too near zero" in result.warnings[0] and "no index" in result.page().body()
    assert performance_index([made(1, 99, 100), made(2, -91, -90)]) is None


@pytest.mark.parametrize(
    ("unit", "factor"), [("EUR/s", 3600 * 7200), ("$/d", 300), ("kUSD/yr", 1), ("USD/t", None), ("kW", None)]
)
def test_money_per_year_needs_money_per_time(made, write_case, unit, factor):
    case = write_case(extra="[benefit]\nhours_per_year = 7200")
    result = rto.benefit([made(1, units={"profit": unit})], case=case)
    assert result.returns[0].per_year == pytest.approx(factor)


@pytest.mark.parametrize(
    ("setting", "share"), [("", 0.25), ("limits = []", 0), ("limit_tolerance = 0.02", 0)]
)
def test_cycles_beyond_a_limit_are_excluded(made, write_case, setting, share):
    limits = [Limit("product", "max", "limit", 9, offset=0.5), Limit("product", "min", "move", 20)]
    cycles = [
        made(hour, profit, limits=limits, measured={"product": read}, reconciled={"product": read - 0.5})
        for hour, (profit, read) in enumerate([(99, 8), (99, 8.9), (99, 9), (107, 9.1)])
    ]
    mode = rto.benefit(cycles, case=write_case(extra=f"[benefit]\n{setting}")).modes["open loop"]
    assert (mode.excluded_share, mode.index_with_excluded) == (share, 1.01)
    assert mode.index == (0.99 if share else 1.01)
    assert (performance_index(cycles), performance_index(cycles, exclude=False)) == (0.99, 1.01)


@pytest.mark.parametrize(("step", "distinct"), [(0.0, False), (3.0, True)])
def test_a_warning_when_modes_cannot_be_told_apart(made, step, distinct):
    noise = np.random.default_rng(0).normal(size=48)
    cycles = [made(hour, 90 + noise[hour % 48] + step * (hour > 48)) for hour in range(1, 97)]
    result = rto.benefit(cycles, periods=TWO)
    assert result.returns[0].distinct == distinct
    assert any('too short to tell "after" from "before"' in text for text in result.warnings) != distinct
    assert result == rto.benefit(cycles, periods=TWO)


def test_a_drifting_period_is_too_short(made):
    result = rto.benefit([made(hour, 90 + hour / 20) for hour in range(100)])
    assert any("too short to trust its interval" in text for text in result.warnings)


def test_fit_spread_times_outcomes_and_moves(made):
    def cycle(hour):
        away = (-1) ** hour * (2 if hour <= 48 else 0.5)
        return made(
            hour,
            hour,
            hour + 3,
            decisions=["feed"],
            reconciled={"feed": 10 + away},
            optimum={"feed": 10},
            tags={
                "FI": TagReport("feed", "t/h", 50, 30, reconciled=49 if hour % 2 else 52, scale=1 / 3.6),
                "ZERO": TagReport("vent", "", 0, 30, reconciled=1),
            },
            timings={"reconcile": hour, "total": hour + 1},
        )

    result = rto.benefit([*map(cycle, range(1, 97)), made(97, status="not_steady")], periods=TWO)
    assert (result.fit["FI"].error, result.fit["FI"].offset) == pytest.approx((0.03, -0.5))
    assert result.fit["ZERO"].error is None
    assert result.spread["feed"].std["before"] == pytest.approx(3.6 * 2 * np.sqrt(48 / 47))
    assert result.spread["feed"].change == pytest.approx(-0.75)
    time = result.stages["reconcile"]
    assert (time.mean, time.min, time.max) == (48.5, 1, 96)
    assert result.outcomes == {"published": 96, "not_steady": 1}
    assert (result.moves["after"].predicted, result.moves["after"].realised) == (3, 1)


def test_periods_leave_out_a_window_that_straddles_them(made, write_case):
    extra = '[benefit.periods]\na = ["/2026-03-01T02:30", "2026-03-01T07:00/"]\n'
    extra += 'b = "2026-03-01T02:30/2026-03-01T05:00"'
    result = rto.benefit(map(made, range(1, 10)), case=write_case(extra=extra))
    assert {name: mode.cycles for name, mode in result.modes.items()} == {"a": 4, "b": 2}
    assert result.left_out == {"mode_changed": 1, "no_mode": 2}


def test_by_default_the_mode_follows_the_writes(made, write_case):
    # A window precedes its own write; written targets last two hours.
    writes = "---WWW----"
    cycles = [made(hour, write_back=WriteBack(mark == "W", "")) for hour, mark in enumerate(writes)]
    result = rto.benefit(cycles, case=write_case())
    hours = {name: [time.hour for time, _ in mode.trend] for name, mode in result.modes.items()}
    assert hours == {"open loop": [0, 1, 2, 3, 8, 9], "closed loop": [4, 5]}
    assert "being written" in result.mode_source


@pytest.mark.parametrize("reading", ["", "latest = true"])
def test_a_replay_with_a_mode_tag(write_case, history_frame, reading):
    import pandas as pd

    data = pd.concat([history_frame, history_frame.shift(freq="2h")])
    data["MODE"] = [0] * 45 + [2] * 75  # the second window's mean is 1
    extra = (
        f'[tags.MODE]\n{reading}\n[benefit]\nmode_tag = "MODE"\nmodes = {{ pid = 0, apc = 1, rto = [2, 3] }}'
    )
    result = rto.benefit(rto.replay(write_case(extra=extra, data=data), "2026-03-01T09:00"))
    assert {name: mode.cycles for name, mode in result.modes.items()} == {"pid": 1, "rto": 2}
    assert result.left_out == {"mode_changed": 1}
    # The profit is 3.2 * feed, and the product's limit allows 11.25 where the plant has 10.
    assert result.modes["rto"].index == pytest.approx(10 / 11.25, rel=1e-4)


def test_stored_cycles_are_sorted_paged_and_counted_once(made, write_case, store_cycles, monkeypatch):
    monkeypatch.setattr("rto.analysis.benefit.stored.PAGE", 2)
    cycles = [made(hour, 90 + hour) for hour in (5, 1, 3, 2, 3, 3, 4, 6)] + [made(2, status="bad_data")]
    result = rto.benefit(store_cycles(write_case(), cycles), "2026-03-01T02:00", "2026-03-01T05:00")
    assert result.outcomes == {"published": 4}
    assert result.modes["open loop"].index == pytest.approx(0.935)
    assert "out of time order" in rto.benefit(cycles).warnings[-1]


def test_cycles_are_not_kept(made):
    seen = []

    def stream():
        for hour in range(50):
            cycle = made(hour)
            seen.append(weakref.ref(cycle))
            assert sum(ref() is not None for ref in seen) <= 3
            yield cycle

    assert rto.benefit(stream()).cycles == 50


def test_a_change_of_unit_is_refused(made):
    with pytest.raises(rto.DataError, match='from "USD/h" to "USD/s"'):
        rto.benefit([made(1), made(2, units={"profit": "USD/s"})])


def test_a_target_at_its_move_limit_has_no_spread_and_earns_a_warning(made):
    fields = {"decisions": ["feed"], "optimum": {"feed": 10}}
    fields["limits"] = [Limit("feed", "max", "move", 10, active=True)]
    cycles = [made(hour, reconciled={"feed": 7 + 1e-7 * (hour % 2)}, **fields) for hour in range(1, 97)]
    result = rto.benefit(cycles, periods=TWO)
    assert (result.spread["feed"].std["before"], result.spread["feed"].change) == (0, None)
    assert 'max_move held the optimum back in 100 % of "before"' in result.warnings[0]
