import json

import numpy as np
import pytest

import rto
from rto.cycle.adapt import adapt, parameters_fixed
from rto.cycle.adapt.regression import Residual
from rto.cycle.manager import compute_window
from rto.cycle.reconcile.stage import reconcile
from rto.cycle.treat.stage import treat
from rto.store import Store

OBJECTIVE = 'maximise = "profit"'
FORMULA = 'measured_objective = "9 * product - 4 * feed"'

# The model has its best at u = 3 - 1 / price, and the plant, y = 6 u - u^2 / 2, at u = 6 - 1 / price.
HILL_MODEL = """
from rto import Model

def one_pass(v):
    y = 3 * v["u"] - v["u"] ** 2 / 2
    return {"y": y, "cost": v["u"] - v["price"] * y}

model = Model(one_pass, {"u": 2.0, "price": 1.0}, traceable=True)
"""
HILL = """
name = "hill"
[model]
path = "plant.py:model"
[source]
file = "history.csv"
[tags]
U = { variable = "u", sigma = 0.001, steady_std = 1 }
Y = { variable = "y", sigma = 0.02 }
PRICE = { variable = "price" }
[optimise]
minimise = "cost"
strategy = "modifier-adaptation"
free = { u = { min = 0, max = 10 } }
[optimise.adaptation]
measured_objective = "u - price * y"
probe = true
"""
TAGGED = {'measured_objective = "u - price * y"\n': "", 'Y = { variable = "y"': 'COST = { variable = "cost"'}


@pytest.fixture
def loop(write_case):
    """The loop plant under an adaptive strategy. Its model says that product = feed / 1.4."""

    def build(strategy="modifier", settings=FORMULA, edits=None, **others):
        edits = {OBJECTIVE: f'{OBJECTIVE}\nstrategy = "{strategy}-adaptation"'} | (edits or {})
        return rto.load_case(write_case(edits, f"\n[optimise.adaptation]\n{settings}\n", **others))

    return build


@pytest.fixture
def hill(write_case):
    return lambda edits=None, extra="": rto.load_case(write_case(edits, extra, case=HILL, model=HILL_MODEL))


@pytest.fixture
def climb(on_means):
    """Close the loop on the hill plant, with a cycle for each price. `lift` raises its y."""

    def run(case, prices, u=2.0, memory=None, lift=0.0):
        outcomes = []
        for price in prices:
            y = 6 * u - u**2 / 2 + lift
            outcomes.append(on_means(case, {"U": u, "Y": y, "PRICE": price, "COST": u - price * y}, memory))
            assert outcomes[-1].cycle.ok, outcomes[-1].cycle.reason
            memory, u = outcomes[-1].memory, outcomes[-1].cycle.targets.get("u", u)
        return outcomes

    return run


def means(feed, product, **more):
    return {"FI-101": 3.6 * feed, "FI-102": product, "FI-101.HI": 72.0} | more


def test_constraint_adaptation_filters_the_offset_and_leaves_the_parameters(loop, on_means):
    case = loop("constraint", "filter = 0.25")
    first = on_means(case, means(10, 8.0))
    second = on_means(case, means(10, 8.4), first.memory).cycle
    offset = 8.1 - 10 / 1.4
    assert second.reconciled["k"] == 0.5 and not second.parameters and not second.gross_errors
    assert second.adaptation.offsets == {"product": pytest.approx(offset)}
    assert second.targets == pytest.approx({"feed": 1.4 * (9 - offset), "product": 9})
    assert second.tags["FI-101"].target == pytest.approx(3.6 * 1.4 * (9 - offset))


@pytest.mark.parametrize("edits", [{}, TAGGED], ids=["formula", "tag"])
def test_modifiers_find_the_plants_optimum_before_and_after_a_change_of_price(hill, climb, edits):
    cycles = [outcome.cycle for outcome in climb(hill(edits), [1.0] * 14 + [0.5] * 14)]
    settled = [[c for c in part if not c.probing][-1] for part in (cycles[:14], cycles[14:])]
    assert [c.targets["u"] for c in settled] == pytest.approx([5, 4], abs=0.1)
    assert settled[0].adaptation.gradients["cost"]["u"] == pytest.approx(-3, abs=0.1)
    assert all(abs(c.targets["u"] - c.measured["u"]) <= 0.2 * 10 + 1e-6 for c in cycles)


def test_a_direction_that_was_never_tried_is_probed_however_noisy_the_meter(hill, climb):
    assert climb(hill({"sigma = 0.02": "sigma = 3"}), [1.0])[0].cycle.probing


def test_without_probes_the_plant_stays_at_the_models_optimum_and_the_cycle_says_why(hill, climb):
    cycles = [outcome.cycle for outcome in climb(hill({"probe = true": ""}), [1.0] * 3)]
    assert [c.targets["u"] for c in cycles] == pytest.approx([2] * 3, abs=1e-3)
    assert all(not c.probing and "Probing is off" in c.warnings[0] for c in cycles)


def test_a_probe_is_bounded_keeps_the_limits_and_is_never_held(hill, climb):
    edits = {
        "min = 0, max = 10": "min = 0, max = 10, max_move = 0.7",
        "[optimise]": "[optimise]\nmin_gain = 0.05",
    }
    outcomes = climb(hill(edits, "probe_size = 0.05\n[limits]\ny = { min = 9.9 }"), [1.0] * 16)
    first, last = outcomes[0].cycle, outcomes[-1].cycle
    assert first.probing and first.targets["u"] == pytest.approx(2.5) and first.objective.gain < 0
    for cycle in (outcome.cycle for outcome in outcomes if outcome.cycle.targets):
        assert cycle.targets["y"] >= 9.9 and abs(cycle.targets["u"] - cycle.measured["u"]) <= 0.7 + 1e-6
    assert last.status == "held" and last.adaptation.points == 16
    assert last.measured["u"] == pytest.approx(5, abs=0.35)


def test_the_trust_region_gives_way_to_a_limit_but_max_move_does_not(loop, on_means):
    cycle = on_means(loop(), means(18, 14.4)).cycle
    assert (
        cycle.targets["feed"] == pytest.approx(18 - 1.4 * 5.4, abs=0.01)
        and cycle.adaptation.trust_radius > 0.5
    )
    capped = loop(edits={'"FI-101.HI" }': '"FI-101.HI", max_move = 4 }'})
    step = on_means(capped, means(18, 14.4)).cycle
    assert step.targets["feed"] == pytest.approx(14, abs=0.01) and "a step towards" in step.reason


def test_a_jump_is_followed_at_once_and_halves_the_trust_radius(hill, climb):
    case = hill()
    before = climb(case, [1.0] * 10)[-1]
    after = climb(case, [1.0], before.cycle.targets["u"], before.memory, lift=2.0)[0].cycle
    assert after.offsets["y"] == pytest.approx(3 * after.measured["u"] + 2, abs=0.03)
    assert after.adaptation.gradients["y"]["u"] == pytest.approx(3, abs=0.1)
    assert after.adaptation.trust_radius == 0.1 and "check its meter" in after.warnings[0]


@pytest.mark.parametrize(
    "method", [{"loops": "sm"}, {"loops": "mc"}, {"loops": "mcss"}, {"derivatives": "finite-difference"}]
)
def test_a_limit_on_a_recycle_is_modified_without_opening_the_loop(loop, on_means, method):
    tag = '[tags.FI-103]\nvariable = "recycle_out"\nsigma = 0.01\n[reconcile.free]'
    edits = {"[reconcile.free]": tag, "product = { max = 9 }": "recycle_out = { max = 8.8 }"}
    case, memory = loop(edits=edits).using(**method), None
    for feed in (8, 12, 9, 10):  # the plant's recycle is 0.8 of the feed, and the model's 8/7
        outcome = on_means(case, means(feed, feed / 1.4, **{"FI-103": 0.8 * feed}), memory)
        memory = outcome.memory
    targets = outcome.cycle.targets
    assert targets["feed"] == pytest.approx(11, abs=0.05)
    assert targets["product"] == pytest.approx(targets["feed"] / 1.4)


def test_the_modified_model_has_exact_derivatives(loop, on_means):
    tag = '[tags.FI-103]\nvariable = "recycle"\nsigma = 0.01\n[reconcile.free]'
    case, memory = parameters_fixed(loop(edits={"[reconcile.free]": tag})), None
    for feed in (8, 12, 10):
        outcome = on_means(case, means(feed, 2.5 * feed**0.5, **{"FI-103": 0.08 * feed**2}), memory)
        memory = outcome.memory
    readings = treat(case, outcome.window)
    passes = adapt(case, outcome.window.end, readings, reconcile(case, readings, memory), memory).case.passes
    x = np.array([11.0, 0.6, 7.0])
    differences = [(passes.evaluate(x + h) - passes.evaluate(x - h)) / 2e-4 for h in 1e-4 * np.eye(3)]
    assert passes.differentiate(x, np.arange(3)) == pytest.approx(np.array(differences).T, abs=1e-6)


def test_the_state_survives_a_restart_and_a_window_counts_once(loop, cli):
    folder = loop().path.parent
    runs = [rto.run_cycle(folder, f"2026-03-01 {at}") for at in ("09:00", "10:00", "10:00", "09:30")]
    assert [cycle.adaptation.points for cycle in runs] == [1, 2, 2, 2]
    assert runs[2].adaptation == runs[1].adaptation
    with Store(rto.load_case(folder)) as store:
        assert [point["time"][11:16] for point in store.memory().adaptation["points"]] == ["09:00", "10:00"]
    assert [cycle.adaptation for cycle in rto.history(folder)] == [cycle.adaptation for cycle in runs]
    record = cli("run", folder, "--json").records[0]["adaptation"]
    assert (record["points"], record["trust_radius"], record["probe"]) == (2, 0.2, False)
    assert "Modifiers: plant minus model" in cli("run", folder).out


def test_a_what_if_uses_the_modifiers_and_never_probes(loop):
    cycle = rto.run_cycle(loop(settings=f"{FORMULA}\nprobe = true"), what_if={"product.max": 8.5})
    assert cycle.status == "what_if" and not cycle.probing
    assert cycle.targets["feed"] == pytest.approx(10.7, abs=1e-3)


def test_the_state_is_bounded(hill, climb):
    state = climb(hill(extra="history = 3"), [1.0] * 5)[-1].memory.adaptation
    assert len(json.loads(json.dumps(state))["points"]) == 3


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"model_edits": {'"k": 0.5': '"k": 0.6'}}, "The model has"),
        ({"edits": {"[optimise.free]": "[optimise.free]\nk = { min = 0.4, max = 0.6 }"}}, "The decisions"),
        ({"edits": {'unit = "t/h"': 'unit = "klb/h"'}}, "A tag's variable or unit"),
        ({"model_edits": {"9 * product": "8 * product"}, "settings": FORMULA.replace("9", "8")}, None),
    ],
)
def test_the_state_is_discarded_only_when_its_residuals_no_longer_apply(loop, on_means, changes, cause):
    memory = on_means(loop(), means(10, 8)).memory
    cycle = on_means(loop(**changes), means(11, 8.8), memory).cycle
    assert cycle.adaptation.points == (1 if cause else 2)
    assert not cause or cycle.warnings[0].startswith(cause)


def test_noise_on_a_decisions_meter_is_not_taken_for_a_move(hill, on_means):
    case = hill(
        {"sigma = 0.001": "sigma = 0.1", "probe = true": "", "min = 0, max = 10": "min = 0, max = 1.5"}
    )
    random, memory = np.random.default_rng(0), None
    for _ in range(12):  # the plant stays at its bound, where the model's slope is 1.5
        outcome = on_means(case, {"U": 1.5 + 0.1 * random.normal(), "Y": 7.875, "PRICE": 1.0}, memory)
        memory = outcome.memory
    places = [point["inputs"]["u"] for point in memory.adaptation["points"][1:]]
    assert np.std(places) < 0.04
    assert compute_window(case, outcome.window, memory).memory.adaptation == memory.adaptation


@pytest.mark.parametrize("seed", range(5))
def test_the_regression_recovers_a_slope_from_noisy_points(seed):
    random = np.random.default_rng(seed)
    places, slope = random.uniform(-0.2, 0.2, (40, 3)), random.normal(size=3)
    values = 5 + places @ slope + (places**2).sum(axis=1) + random.normal(0, 0.01, 40)
    residual = Residual(places, values, 1e-4 * np.eye(40), 1.0)
    assert residual.slope(np.zeros(3)) == pytest.approx(slope, abs=0.06)
    assert abs(residual.mean(np.zeros(3)) - 5) < 3 * residual.variance(np.zeros((1, 3)))[0] ** 0.5 < 0.03


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (None, 'needs the plant\'s own "profit"'),
        ("9 * prodcut", 'did you mean "product"'),
        ("9 * product - 5 * feed", "make the two agree"),
        ("product / 0", "gives inf"),
        ("abs(product)", "is not allowed"),
        ("9 * (product", "cannot be read"),
        ("profit", "in terms of other outputs"),
    ],
)
def test_a_bad_formula_is_refused(loop, formula, message):
    with pytest.raises(rto.CaseError, match=message):
        loop(settings=f'measured_objective = "{formula}"' if formula else "")


def test_which_cases_need_their_history(loop, write_case):
    assert loop().needs_history and loop("constraint").needs_history
    assert not rto.load_case(write_case()).needs_history
    for key in ("parameter_filter", "offset_filter"):
        edits = {"[reconcile.free]": f"[reconcile]\n{key} = 0.5\n[reconcile.free]"}
        assert rto.load_case(write_case(edits)).needs_history
