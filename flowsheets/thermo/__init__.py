"""Components, property packages and flashes, in SI units."""

from flowsheets.thermo.assay import Assay, Crude, pseudo_component
from flowsheets.thermo.boiling import d86_to_tbp, tbp_point, tbp_to_d86
from flowsheets.thermo.chemsep import chemsep_kij
from flowsheets.thermo.components import Component, component
from flowsheets.thermo.cubic import SRK, PengRobinson
from flowsheets.thermo.flash import Equilibrium, Flash, bubble_point, dew_point, flash_ph, flash_ps, flash_pt
from flowsheets.thermo.nrtl import NRTL, NRTLPair, chemsep_pairs
from flowsheets.thermo.package import Package
from flowsheets.thermo.steam import Steam

__all__ = [
    "NRTL",
    "SRK",
    "Assay",
    "Component",
    "Crude",
    "Equilibrium",
    "Flash",
    "NRTLPair",
    "Package",
    "PengRobinson",
    "Steam",
    "bubble_point",
    "chemsep_kij",
    "chemsep_pairs",
    "component",
    "d86_to_tbp",
    "dew_point",
    "flash_ph",
    "flash_ps",
    "flash_pt",
    "pseudo_component",
    "tbp_point",
    "tbp_to_d86",
]
