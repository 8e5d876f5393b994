from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest

from flowsheets import Flowsheet, Plain
from flowsheets.network.diagram import Line, draw
from flowsheets.units import Source
from rto import CaseError

SVG = "{http://www.w3.org/2000/svg}"


def texts(svg):
    return [text.text for text in ElementTree.fromstring(svg).iter(f"{SVG}text")]


def test_names_stay_text_and_values_follow_the_display():
    package = Plain(["A"])
    sheet = Flowsheet(package, display={"flow": "t/h"})
    sheet.input("feed", 2)
    sheet.add("<b>R&D\x01", Source(package, {"A": 1}), outlet='"a" < b', flow="feed")
    model = sheet.model()
    assert {"<b>R&D?", '"a" < b', "36 t/h"} <= set(texts(model.diagram({"feed": 10})))
    assert not any("t/h" in text for text in texts(model.diagram(None)))
    assert model.streams({"feed": 10})['"a" < b'] == pytest.approx({"flow (t/h)": 36, "A (t/h)": 36})


def test_an_unknown_display_is_refused():
    sheet = Flowsheet(Plain(["A"]), display={"flwo": "t/h"})
    with pytest.raises(CaseError, match='did you mean "flow"'):
        sheet.model()


def test_the_gas_plant_shows_its_torn_signal():
    from flowsheets.plants.ngpu import model

    shown = texts(model.diagram(None))
    assert {"P-12.duty (torn)", "T-03", "naphtha"} <= set(shown)
    assert "economics" not in shown


@pytest.mark.parametrize("seed", range(12))
def test_no_boxes_overlap_in_any_graph(seed):
    random, names = np.random.default_rng(seed), [f"unit {n}" for n in range(seed)]
    lines = [
        Line(f"stream {n}", random.choice(names), random.choice([*names, None]), n % 3 == 0, False)
        for n in range(2 * seed)
    ]
    root = ElementTree.fromstring(draw(dict.fromkeys(names, "Mixer"), lines, {}))
    boxes = [
        [float(r.get(k)) for k in ("x", "y", "width", "height")]
        for r in root.iter(f"{SVG}rect")
        if r.get("x")
    ]
    assert len(boxes) == 3 * seed
    for (x, y, w, h), (x2, y2, w2, h2) in combinations(boxes, 2):
        assert x + w <= x2 or x2 + w2 <= x or y + h <= y2 or y2 + h2 <= y


def test_tags_go_beside_their_equipment_and_empty_outlets_are_left_out():
    from flowsheets.plants.ngpu import model

    labels = {"reflux_flow": ["FC-301 460 → 390"], "lpg_ethane": ["AI-301-C2 10"], "lpg_price": ["nowhere"]}
    shown = texts(model.diagram(model.inputs, labels=labels))
    assert shown[shown.index("T-03") + 1] == "FC-301 460 → 390"
    assert shown[shown.index("lpg") + 3] == "AI-301-C2 10"
    assert "nowhere" not in shown and "0 kmol/h" not in shown
