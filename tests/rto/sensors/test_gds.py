import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.base import clone

import rto
from rto.case.sensors.gds import enriching_fraction, reweigh, section_ratio, stripping_fraction
from rto.sensors import GDSEnriching, GDSStripping, load_sensor
from rto.sensors.gds_components import Lump

KEYS = {"light": "butane", "heavy": "pentane"}
TOP = {"tray_temperature": "T", "top_pressure": "P", "reflux": "L", "distillate": "D"}
BOTTOM = {
    "tray_temperature": "T",
    "bottom_temperature": "TB",
    "top_pressure": "P",
    "steam": "S",
    "bottoms": "B",
}
UNITS = {
    "T": "K",
    "TB": "K",
    "TT": "K",
    "TR": "K",
    "P": "kPa",
    "L": "kg/s",
    "D": "kg/s",
    "S": "kg/s",
    "B": "kg/s",
}


def down_the_trays(k, ratio, trays):
    """The liquid on a tray for each unit of a component in the distillate, by balances from tray to tray."""
    x = 1 / k
    for _ in range(trays):
        x = (x / ratio + 1 - 1 / ratio) / k
    return x


def up_the_trays(k, ratio, trays):
    y = k
    for _ in range(trays):
        y = k * (ratio * y + 1 - ratio)
    return y


def k_values(constants, temperature, pressure):
    a = {key: [constants[f"{key}_{letter}"] for letter in "ABC"] for key in KEYS}
    return [np.exp(A - B / (temperature + C)) / pressure for A, B, C in a.values()]


def enriching(**options):
    return GDSEnriching(**{**KEYS, "trays": 5, "unit": "mol%", "inputs": TOP, "units": UNITS} | options)


@pytest.fixture
def section():
    """A binary section of 7 trays with Raoult's K-values, solved tray by tray; pentane in mol %."""
    rng = np.random.default_rng(1)
    X = pd.DataFrame(rng.uniform([338, 590, 8, 4], [346, 610, 12, 6], (60, 4)), columns=[*"TPLD"])
    start = enriching(adjust=[]).fit(X, np.arange(60) / 60).start_
    light, heavy = (down_the_trays(k, 1 + X.D / X.L, 7) for k in k_values(start, X["T"], X.P + 3.5))
    return X, 100 * (1 - light) / (heavy - light)


@given(st.floats(1.05, 3), st.floats(0.3, 0.95), st.floats(0.3, 0.95), st.integers(0, 12))
def test_both_forms_are_exact_with_constant_k_and_flows(k_light, k_heavy, ratio, trays):
    y = enriching_fraction(k_light, k_heavy, 1 / ratio, trays)
    liquid = y * down_the_trays(k_heavy, 1 / ratio, trays) + (1 - y) * down_the_trays(
        k_light, 1 / ratio, trays
    )
    x = stripping_fraction(k_light, k_heavy, ratio, trays)
    vapour = x * up_the_trays(k_light, ratio, trays) + (1 - x) * up_the_trays(k_heavy, ratio, trays)
    assert 0 < x < 1
    assert 0 < y < 1
    assert [liquid, vapour] == pytest.approx([1, 1], abs=1e-11)


@pytest.mark.parametrize("u", [1.0, 1 + 1e-15, 1 - 1e-12, 1 + 1e-9])
def test_an_absorption_factor_of_one_is_no_pole(u):
    assert section_ratio(u, 2.0, 4) == pytest.approx(up_the_trays(2.0, u / 2, 4), rel=1e-12)


def test_the_fit_finds_the_number_of_trays(section):
    fitted = clone(enriching(adjust=["trays", "bias"])).fit(*section)
    assert fitted.constants_ == pytest.approx(fitted.start_ | {"trays": 7}, abs=1e-3)
    assert fitted.predict(section[0]) == pytest.approx(section[1], rel=1e-3)


def test_constants_stay_physical_on_data_that_make_no_sense(section):
    names = ["light_A", "light_B", "heavy_A", "heavy_C", "trays"]
    fitted = enriching(adjust=names, bounds={"trays": [4, 6]}).fit(
        section[0], section[1].to_numpy()[::-1] * 5
    )
    moved = {name: abs(fitted.constants_[name] - fitted.start_[name]) for name in names}
    assert max(moved["light_A"], moved["heavy_A"], moved["trays"], moved["heavy_C"] / 15) <= 1 + 1e-9
    assert "at its bound" in str(fitted.tables())


def test_the_penalty_keeps_the_spread(section):
    X, y = section
    y = y + np.random.default_rng(2).normal(0, y.std(), len(y))
    names = ["light_A", "heavy_A", "trays", "bias"]
    plain, spread = (enriching(adjust=names, spread=q).fit(X, y).predict(X).std() for q in (0, 100))
    assert plain < 0.85 * np.std(y)
    assert spread == pytest.approx(np.std(y), rel=0.02)


def test_plant_units_subcooling_and_bases(section):
    X, moles = section
    given = {"heat_capacity": 2.5, "latent_heat": 300.0, "density": 580.0, "pressure_drop": 3.5}
    plant = pd.DataFrame(
        {"T": X["T"] * 1.8 - 459.67, "P": (X.P - 85) / 100, "D": X.D * 3.6, "TT": 60, "TR": 36}
    )
    plant["L"] = X.L / (1 + 2.5 / 300 * 24) / 580 * 3600
    options = {
        "inputs": TOP | {"top_temperature": "TT", "reflux_temperature": "TR"},
        "units": {"T": "degF", "P": "barg", "L": "m3/h", "D": "t/h", "TT": "degC", "TR": "degC"},
        **{"constants": given, "atmosphere": 85, "trays": 7, "adjust": []},
    }
    # Molar masses, and the liquid densities at 15 degC of the GPSA data book
    mass = moles * 72.149 / (moles * 72.149 + (100 - moles) * 58.122)
    volume = mass / 631.1 / (mass / 631.1 + (1 - mass) / 584.2)
    for unit, expected, tolerance in (
        ("mol%", moles, 1e-9),
        ("kg/kg", mass, 1e-4),
        ("vol%", 100 * volume, 5e-3),
    ):
        fitted = enriching(unit=unit, **options).fit(plant, expected)
        assert fitted.predict(plant) == pytest.approx(expected, rel=tolerance)
    assert reweigh(reweigh(0.2, 1.3), 1 / 1.3) == pytest.approx(0.2)


def test_the_stripping_form_follows_botha_and_craig():
    """Their Table 3, with its Antoine constants moved from mmHg to kPa."""
    a = 15.76 + np.log(0.133322)
    c = {
        "light_A": a,
        "light_B": 2131.42,
        "light_C": -33.15,
        "heavy_A": a,
        "heavy_B": 2405.96,
        "heavy_C": -39.63,
    }
    c |= {"steam_latent_heat": 1424, "latent_heat": 291, "density": 668, "drop_per_reflux": 0.35}
    X = pd.DataFrame({"T": [355, 358], "TB": [367, 368], "P": 640, "S": [4, 5], "B": 30, "L": [60, 70]})
    units = UNITS | {"S": "t/h", "B": "m3/h"}
    sensor = GDSStripping(
        *KEYS.values(), 8, "mol/mol", BOTTOM | {"reflux": "L"}, units, adjust=[], constants=c
    )
    bottom, vapour = X.P + 0.35 * X.L, 1000 * X.S * 1424 / 291
    k_light = k_values(c, 0.6 * X["T"] + 0.4 * X.TB, bottom - 0.27 * (bottom - X.P))[0]
    light, heavy = (
        up_the_trays(k, vapour / (vapour + 668 * X.B), 8) for k in (k_light, k_values(c, X.TB, bottom)[1])
    )
    assert sensor.fit(X, [0.01, 0.02]).predict(X) == pytest.approx((1 - heavy) / (light - heavy))


@pytest.mark.parametrize(
    ("name", "boiling", "latent", "capacity"),
    [("propane", 231.04, 426, 2.25), ("n-pentane", 309.2, 357, 2.37), ("7732-18-5", 373.12, 2257, 4.22)],
)
def test_constants_by_name_match_the_normal_boiling_point(name, boiling, latent, capacity):
    lump = Lump.of(name)
    A, B, C = lump.antoine(boiling)
    assert np.exp(A - B / (boiling + C)) == pytest.approx(101.325, rel=0.015)
    assert [lump.latent_heat(boiling), lump.heat_capacity(boiling)] == pytest.approx(
        [latent, capacity], rel=0.02
    )


@pytest.fixture(scope="module")
def debutaniser():
    """Steady states of the rigorous column, with four components and Peng-Robinson."""
    from flowsheets.stream import make_stream
    from flowsheets.thermo import PengRobinson, bubble_point
    from flowsheets.units.column import Column, Quantity

    package, rng, rows = (
        PengRobinson(["isobutane", "butane", "pentane", "hexane"]),
        np.random.default_rng(3),
        [],
    )
    specs = {"ratio": Quantity("reflux_ratio"), "bottoms": Quantity("bottoms")}
    column = Column(package, 20, 10, specs, reports={"heat": Quantity("reboiler_duty")})
    for _ in range(80):
        flows = np.array([5.0, 45, 47, 3]) * rng.uniform(0.8, 1.2)
        feed, top, ratio = bubble_point(package, flows, P=8e5), rng.uniform(6e5, 7e5), rng.uniform(1.6, 2.6)
        bottom, bottoms = top + rng.uniform(1e4, 3e4), flows.sum() * rng.uniform(0.49, 0.51)
        inlet = make_stream(flows, feed.T, feed.P, feed.enthalpy * flows.sum())
        out = dict(
            zip(
                column.results,
                column.solve(np.array([*inlet, top, bottom, 0.8, ratio, bottoms]))[-len(column.results) :],
                strict=True,
            )
        )
        p, distillate = column.profile(), flows.sum() - bottoms
        t = p.temperature
        rows.append(
            [t[5], t[14], t[-1], top, bottom, ratio * distillate, distillate, out["heat"] / 2e6, bottoms]
        )
        rows[-1] += [100 * p.x[0][2:].sum(), 100 * p.x[-1][:2].sum()]
    return pd.DataFrame(rows, columns=["T5", "T14", "TB", "P", "PB", "L", "D", "S", "B", "C5", "C4"])


RIGOROUS_UNITS = UNITS | {
    "T5": "K",
    "T14": "K",
    "P": "Pa",
    "PB": "Pa",
    "L": "mol/s",
    "D": "mol/s",
    "B": "mol/s",
}


def slopes(sensor, X):
    base = sensor.predict(X)
    return {tag: sensor.predict(X.assign(**{tag: X[tag] + 1e-3 * X[tag].std()})) - base for tag in X}


@pytest.mark.parametrize(
    ("method", "inputs", "target", "signs"),
    [
        (GDSEnriching, TOP | {"tray_temperature": "T5"}, "C5", {"T5": 1, "P": -1, "L": -1, "D": 1}),
        (
            GDSStripping,
            BOTTOM | {"tray_temperature": "T14", "bottom_pressure": "PB"},
            "C4",
            {"T14": -1, "TB": -1, "P": 1, "PB": 1, "S": -1, "B": 1},
        ),
        (
            GDSStripping,
            BOTTOM | {"tray_temperature": "T14", "reflux": "L"},
            "C4",
            {"T14": -1, "TB": -1, "P": 1, "L": 1, "S": -1, "B": 1},
        ),
    ],
)
def test_fitted_on_the_rigorous_column_every_input_has_the_right_sign(
    debutaniser, method, inputs, target, signs
):
    """Hotter is heavier, more pressure is lighter, and more reflux or boil-up for the product is purer."""
    sensor = method(*KEYS.values(), 4, "mol%", inputs, RIGOROUS_UNITS)
    X, y = debutaniser[sensor.tags()], debutaniser[target]
    error = sensor.fit(X[:50], y[:50]).predict(X[50:]) - y[50:]
    assert np.sqrt(np.mean(error**2)) < 0.3 * y.std()
    assert {tag: {*np.sign(slope)} for tag, slope in slopes(sensor, X).items()} == {
        t: {s} for t, s in signs.items()
    }
    if method is GDSEnriching:  # here the inputs vary apart, so the column's own slopes can be told
        gains = np.linalg.lstsq(np.log(X).assign(one=1), np.log(y))[0]
        assert dict(zip(X, np.sign(gains), strict=False)) == signs


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"light": "butanne"}, 'did you mean "butane"'),
        ({"light": "hexane"}, "swap the keys"),
        ({"heavy": None}, "heavy: Field required"),
        ({"unit": "%"}, "must state a basis"),
        ({"inputs": {"reflux": "L"}}, "must be tray_temperature, top_pressure, reflux, distillate"),
        ({"adjust": ["tray"]}, 'did you mean "trays"'),
        ({"units": {"T": "K"}}, 'top_pressure "P" has no unit'),
        ({"units": UNITS | {"L": "bar"}}, "does not convert to kg/s or m3/s"),
        ({"bounds": {"trays": [-1, 5]}}, "not physical"),
        ({"constants": {"density": 0}}, "density must be above zero"),
    ],
)
def test_wrong_options_are_explained(section, options, message):
    with pytest.raises(rto.CaseError, match=message):
        enriching(**options).fit(*section)


def test_no_reflux_gives_no_value(section):
    X, y = section
    assert np.isnan(enriching(adjust=[]).fit(X, y).predict(X.assign(L=0.0))).all()
    with pytest.raises(rto.DataError, match="no sensible value on 60 of 60"):
        enriching().fit(X.assign(L=0.0), y)


def test_the_command_fits_and_stores_a_sensor(section, cli, tmp_path):
    X, y = section
    frame = X.assign(C5=y).set_axis(pd.date_range("2026-01-01", periods=60, freq="8h", name="time"))
    header, rows = frame.to_csv().split("\n", 1)
    (tmp_path / "data.csv").write_text(f"{header}\n,K,kPa,kg/s,kg/s,mol%\n{rows}")
    settings = ['light = "butane"', 'heavy = "pentane"', "trays = 5", 'unit = "mol%"', "[inputs]"]
    (tmp_path / "gds.toml").write_text("\n".join([*settings, *(f'{k} = "{v}"' for k, v in TOP.items())]))
    method = ["--method", "gds-enriching", "--options", "gds.toml", "--set", 'adjust=["trays"]']
    result = cli("sensor", "fit", "data.csv", "--target", "C5", *method, "--out", "c5.json", "--json")
    assert result.records[0]["test"]["rmse"] < 1e-3
    assert load_sensor("c5.json").predict(frame)["value"].to_numpy() == pytest.approx(y, rel=1e-3)
    record = json.loads((tmp_path / "c5.json").read_text())
    del record["predictor"]["constants"]["trays"]
    (tmp_path / "c5.json").write_text(json.dumps(record))
    with pytest.raises(rto.CaseError, match="the constants must be"):
        load_sensor("c5.json")
