"""The control layer of a served plant."""

import pytest

from rto import SimulatedPlant
from rto.simulated.control.served import ControlLayer


def test_the_layer_reaches_a_linked_output_within_its_limit_and_rests_with_the_switch(write_case):
    scenario = {
        "switch": True,
        "inputs": {"k": 0.8},
        "meters": {"FI-101": {"noise": 0.05}, "FI-102": {"noise": 0.005}},
        "control": {"links": {"product": 1.0}, "margins": {"product": 0.1}},
    }
    plant = SimulatedPlant(write_case(), scenario)
    layer = ControlLayer(plant)
    assert plant.accepts == ["FI-102"]

    def run():
        for _ in range(150):
            plant.advance()
            layer.exchange()
        return plant.truth["product"]

    for target, reached in ((8.5, 8.5), (12.0, 8.9)):  # the limit is 9
        plant.write({"FI-102": target})
        assert run() == pytest.approx(reached, abs=0.03)
    plant.open_loop()
    plant.set({"feed": 10})
    assert run() == pytest.approx(8)
