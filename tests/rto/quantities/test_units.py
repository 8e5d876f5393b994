import random
import subprocess
import sys
from datetime import timedelta

import pytest
from scipy import constants as c

from rto.errors import CaseError
from rto.quantities.units import conversion, duration, spell_duration

SCF = c.atm * c.foot**3 / (c.R * (60 + 459.67) / 1.8)


@pytest.mark.parametrize(
    ("spellings", "target", "scale", "offset"),
    [
        ("degC|°C|C|deg C|DEGC|ºC|℃|oC|øC|Â°C", "K", 1, 273.15),
        ("degF|°F|F", "degC", 5 / 9, -160 / 9),
        ("delta_degC|K", "delta_degF", 1.8, 0),
        ("kgf/cm²|kgf/cm2|kg/cm2|kg/cm^2|kgf/cm2a", "Pa", c.g * 1e4, 0),
        ("kgf/cm2g|kgf/cm²(g)|kg/cm2 g|KG/CM2G|kg/cmýg", "Pa", c.g * 1e4, c.atm),
        ("barg|bar(g)|bar g|BARG", "bar", 1, 1.01325),
        ("bara|bar(a)|bar", "kPag", 100, -101.325),
        ("psig", "psia", 1, c.atm / c.psi),
        ("MPag", "barg", 10, 0),
        ("m3/h|m³/h|M3/HR", "m^3/s", 1 / 3600, 0),
        ("t/h|tph|T/H|MT/h", "kg/s", 1 / 3.6, 0),
        ("kmol/h|kgmol/h|kg-mol/h", "mol/s", 1 / 3.6, 0),
        ("lbmol/h", "kmol/h", c.pound, 0),
        ("klb/h", "t/h", c.pound, 0),
        ("bbl/d|BPD", "m3/d", c.barrel, 0),
        ("gpm", "m3/min", c.gallon, 0),
        ("Mcal/h", "MJ/h", c.calorie_IT, 0),
        ("Gcal/h", "MW", 1.163, 0),
        ("MMBtu/h", "MJ/h", c.Btu_IT, 0),
        ("Nm3/h|Nm³/h|NM3/H|nm3/h", "mol/h", c.atm / (c.R * 273.15), 0),
        ("Sm3/h", "Nm3/h", 273.15 / 288.15, 0),
        ("sl/min|slpm|SLPM|SLM|Sl/min", "Sm3/h", 0.06, 0),
        ("Nl/min|NL/min|nlpm|ln/min", "Nm3/h", 0.06, 0),
        ("sccm", "sl/min", 1e-3, 0),
        ("mmWC|mm WC|mmH2O|mm w.c.|mmWG", "Pa", c.g, 0),
        ("inWC|in. w.c.|in H2O", "mmWC", 25.4, 0),
        ("TR", "kW", 12 * c.Btu_IT / 3600, 0),
        ("mbar D|mbar(d)", "kPa", 0.1, 0),
        ("mbar G", "barg", 1e-3, 0),
        ("MMSCFD", "mol/d", 1e6 * SCF, 0),
        ("%|mol%|mol %|% mol|vol%|wt%", "fraction", 0.01, 0),
        ("-||mol/mol", "mol%", 100, 0),
        ("ppm|ppmw", "wt%", 1e-4, 0),
        ("USD/t|$/t", "USD/kg", 1e-3, 0),
        ("kJ/kg °C|kJ/(kg*K)|kJ/kg/K", "J/(kg K)", 1000, 0),
    ],
)
def test_conversions(spellings, target, scale, offset):
    for source in spellings.split("|"):
        assert conversion(source, target) == pytest.approx((scale, offset), rel=1e-9), source
        assert conversion(target, source) == pytest.approx((1 / scale, -offset / scale), rel=1e-9), source


@pytest.mark.parametrize(
    ("source", "target", "message"),
    [
        ("mol%", "wt%", '"mol%" to "wt%": mole basis to mass basis'),
        ("USD/t", "EUR/t", "currencies differ"),
        ("Nm3/h", "m3/h", 'cannot convert "Nm3/h" to "m3/h"'),
        ("degC", "delta_degC", "difference"),
        ("psid", "barg", "difference"),
        ("mbar D", "mbar G", "difference"),
        ("slpm", "kW", "cannot convert"),
        ("ton/h", "kg/h", "two meanings"),
        ("blorps", "kg", '"blorps" is not a known unit'),
        ("dB/m", "kg", "not a known unit"),
        ("9**9**9", "kg", "not a known unit"),
    ],
)
def test_refusals(source, target, message):
    with pytest.raises(CaseError, match=message):
        conversion(source, target)


def test_equal_spellings_need_no_pint():
    assert conversion("x", "x") == (1, 0)
    code = "import sys, rto.quantities.units as u; u.conversion('x', 'x'); assert 'pint' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("60 min", 3600), ("1h", 3600), ("1 h 30 min", 5400), ("2 days", 172800), ("0.5 s", 0.5), ("0 s", 0)],
)
def test_duration(text, seconds):
    assert duration(text) == timedelta(seconds=seconds)


@pytest.mark.parametrize("text", ["60", "", "-5 min", "1 h 30", "1,5 h", "3 months", "9" * 30 + " d"])
def test_bad_duration(text):
    with pytest.raises(CaseError, match='such as "60 min"|100 years'):
        duration(text)


def test_a_spelt_duration_reads_back():
    generator = random.Random(0)
    for _ in range(200):
        length = timedelta(microseconds=generator.randrange(10 ** generator.randrange(1, 14)))
        assert duration(spell_duration(length)) == length
