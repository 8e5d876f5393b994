"""The plant of IDAES's tutorial, which makes benzene from toluene and hydrogen, as a square Pyomo model."""

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.models import unit_models as units
from idaes.models.unit_models.pressure_changer import ThermodynamicAssumption
from idaes_examples.mod.hda.hda_ideal_VLE import HDAParameterBlock
from idaes_examples.mod.hda.hda_reaction import HDAReactionParameterBlock
from pyomo.network import Arc
from pyomo.util.calc_var_value import calculate_variable_from_constraint

import rto

DERIVED = {  # each property with the equation that gives it, in the order of calculation
    "temperature_dew": "eq_temperature_dew",
    "_t1": "_t1_constraint",
    "_teq": "_teq_constraint",
    "pressure_sat": "eq_pressure_sat",
    "enth_mol_phase_comp": "eq_enth_mol_phase_comp",
    "enth_mol_phase": "eq_enth_mol_phase",
}


def _feed(port, flows):
    for (_, phase, component), flow in port.flow_mol_phase_comp.items():
        flow.fix(flows.get((phase, component), 1e-5))
    port.temperature.fix(303.2)
    port.pressure.fix(350e3)


def _guess(unit, temperature, liquid, vapour, pressure=350e3):
    """Rough values for each state in `unit`. Flows are of benzene, toluene, hydrogen and methane."""
    for state in unit.values():
        flows = {"Liq": liquid, "Vap": vapour}
        for (phase, component), flow in state.flow_mol_phase_comp.items():
            flow.value = flows[phase][("benzene", "toluene", "hydrogen", "methane").index(component)]
        state.temperature.value, state.pressure.value = temperature, pressure
        if state.is_property_constructed("temperature_dew"):
            state.temperature_dew.value = 380
        for variable, constraint in DERIVED.items():
            if state.is_property_constructed(constraint):
                for index, equation in state.component(constraint).items():
                    calculate_variable_from_constraint(state.component(variable)[index], equation)


def flowsheet():
    m = pyo.ConcreteModel()
    m.fs = fs = FlowsheetBlock(dynamic=False)
    fs.thermo = HDAParameterBlock()
    fs.reaction = HDAReactionParameterBlock(property_package=fs.thermo)
    thermo = {"property_package": fs.thermo}
    fs.mixer = units.Mixer(**thermo, inlet_list=["toluene", "hydrogen", "recycle"])
    fs.heater = units.Heater(**thermo, has_phase_equilibrium=True)
    fs.reactor = units.StoichiometricReactor(
        **thermo, reaction_package=fs.reaction, has_heat_of_reaction=True, has_heat_transfer=True
    )
    fs.flash1, fs.flash2 = units.Flash(**thermo), units.Flash(**thermo)
    fs.splitter = units.Separator(**thermo, ideal_separation=False, outlet_list=["purge", "recycle"])
    fs.compressor = units.PressureChanger(
        **thermo, thermodynamic_assumption=ThermodynamicAssumption.isothermal
    )
    pipes = [
        (fs.mixer.outlet, fs.heater.inlet),
        (fs.heater.outlet, fs.reactor.inlet),
        (fs.reactor.outlet, fs.flash1.inlet),
        (fs.flash1.vap_outlet, fs.splitter.inlet),
        (fs.splitter.recycle, fs.compressor.inlet),
        (fs.compressor.outlet, fs.mixer.recycle),
        (fs.flash1.liq_outlet, fs.flash2.inlet),
    ]
    for i, (source, destination) in enumerate(pipes):
        fs.add_component(f"pipe{i}", Arc(source=source, destination=destination))
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)

    _feed(fs.mixer.toluene, {("Liq", "toluene"): 0.3})
    _feed(fs.mixer.hydrogen, {("Vap", "hydrogen"): 0.3, ("Vap", "methane"): 0.02})
    fed, left = (
        port.flow_mol_phase_comp[0, "Vap", "toluene"] for port in (fs.reactor.inlet, fs.reactor.outlet)
    )
    fs.conversion = pyo.Constraint(expr=0.75 * fed == fed - left)
    fs.heater.outlet.temperature.fix(600)
    fs.reactor.heat_duty.fix(0)
    fs.flash1.vap_outlet.temperature.fix(325)
    fs.flash1.deltaP.fix(0)
    fs.flash2.vap_outlet.temperature.fix(375)
    fs.flash2.deltaP.fix(-200e3)
    fs.splitter.split_fraction[0, "purge"].fix(0.2)
    fs.compressor.outlet.pressure.fix(350e3)

    trace, gas, recycle = (1e-8,) * 4, (0.15, 0.015, 0.33, 1.24), (0.12, 0.012, 0.26, 1.0)
    cold, hot = (325, (1e-5, 0.3, 1e-5, 1e-5), (0.12, 0.012, 0.56, 1.0)), (0.12, 0.31, 0.56, 1.0)
    reacted, condensed = (0.35, 0.08, 0.33, 1.24), (0.2, 0.06, 3e-7, 3e-7)
    _guess(fs.mixer.mixed_state, *cold)
    for unit, inlet, outlet in [
        (fs.heater, cold, (600, trace, hot)),
        (fs.reactor, (600, trace, hot), (770, trace, reacted)),
        (fs.flash1, (770, trace, reacted), (325, condensed, gas)),
        (
            fs.flash2,
            (325, condensed, trace),
            (375, (0.06, 0.03, 1e-7, 1e-7), (0.14, 0.03, 2e-7, 2e-7), 150e3),
        ),
        (fs.compressor, (325, trace, recycle), (325, trace, recycle)),
    ]:
        _guess(unit.control_volume.properties_in, *inlet)
        _guess(unit.control_volume.properties_out, *outlet)
    for state in (fs.mixer.recycle_state, fs.splitter.recycle_state, fs.splitter.mixed_state):
        _guess(state, 325, trace, recycle)

    def vapour(port, component="benzene"):
        return port.flow_mol_phase_comp[0, "Vap", component]

    heating = 2.2e-7 * fs.heater.heat_duty[0] + 1.9e-7 * fs.flash2.heat_duty[0]
    cooling = -0.212e-7 * (fs.flash1.heat_duty[0] + fs.reactor.heat_duty[0])
    product = fs.flash2.vap_outlet
    fs.cost = pyo.Expression(expr=31_536_000 * (heating + cooling))
    fs.benzene = pyo.Expression(expr=vapour(product))
    fs.purity = pyo.Expression(expr=vapour(product) / (vapour(product) + vapour(product, "toluene")))
    fs.loss = pyo.Expression(expr=vapour(fs.flash1.vap_outlet) / vapour(fs.reactor.outlet))
    return m


CASE = """
name = "hda"
model = { path = "plant.py:model" }
source = { file = "history.csv", window = "60 min" }
tags.FI = { variable = "toluene", sigma = 0.003 }
reconcile.free.toluene = { min = 0.1, max = 0.5 }

[optimise]
minimise = "cost"

[optimise.free]
heater = { min = 500, max = 600 }
reactor_duty = {}
flash1 = { min = 298, max = 450 }
flash2 = { min = 298, max = 450 }
flash2_drop = { min = -245e3, max = -240e3 }

[limits]
reactor = { min = 600, max = 800 }
loss = { max = 0.2 }
benzene = { min = 0.15 }
purity = { min = 0.8 }
"""


def hda(m=None):
    fs = (m := m or flowsheet()).fs
    inputs = {
        "toluene": fs.mixer.toluene.flow_mol_phase_comp[0, "Liq", "toluene"],
        "heater": fs.heater.outlet.temperature[0],
        "reactor_duty": fs.reactor.heat_duty[0],
        "flash1": fs.flash1.vap_outlet.temperature[0],
        "flash2": fs.flash2.vap_outlet.temperature[0],
        "flash2_drop": fs.flash2.deltaP[0],
    }
    outputs = {name: fs.component(name) for name in ("cost", "benzene", "purity", "loss")}
    outputs |= {"reactor": fs.reactor.outlet.temperature[0], "pressure": fs.flash2.vap_outlet.pressure[0]}
    return rto.from_pyomo(m, inputs, outputs | {"flash2_duty": fs.flash2.heat_duty[0]})
