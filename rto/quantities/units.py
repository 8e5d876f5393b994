"""Units and durations, as plant engineers spell them.

Conventions: a pressure is absolute unless it is marked gauge, and gauge is 101325 Pa below absolute.
Nm3 (0 °C), Sm3 (15 °C) and scf (60 °F) are amounts of ideal gas at 101325 Pa; Nl and sl are a
thousandth of the first two. The calorie and the Btu are those of the international steam tables; the barrel
is 42 US gallons; the ton of refrigeration (TR) is 12,000 Btu/h.
"""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from datetime import timedelta
from functools import cache, lru_cache
from typing import Any

from rto.cache import remembered
from rto.errors import CaseError
from rto.keywords import also_named

ATMOSPHERE = 101325.0  # Pa

CURRENCIES = (
    "USD EUR GBP JPY CNY INR BRL CAD AUD NZD CHF NOK SEK DKK PLN CZK HUF RUB TRY ZAR NGN EGP SAR AED QAR KWD "
    "OMR KRW SGD MYR IDR THB TWD MXN ARS CLP COP"
)
SIGNS = {"US$": "USD", "R$": "BRL", "$": "USD", "€": "EUR", "£": "GBP"}
_DEFINITIONS = (
    f"normal_gas = {ATMOSPHERE} * Pa * m**3 / (molar_gas_constant * 273.15 * K)",
    f"standard_gas = {ATMOSPHERE} * Pa * m**3 / (molar_gas_constant * 288.15 * K)",
    f"imperial_gas = {ATMOSPHERE} * Pa * ft**3 / (molar_gas_constant * 519.67 * degR)",
    "lbmol = 453.59237 * mol",
    "cooling_ton = 12000 * Btu_it / hour",
    *(f"{code} = [{code}]" for code in CURRENCIES.split()),
)

# Pint's name -> spellings, in any case. Several mean something else to Pint: C, F, Nm3, bbl, cal, kt, mt.
_WORDS = {
    "degC": "c degc celsius",
    "degF": "f degf fahrenheit",
    "kelvin": "k degk",
    "degR": "r degr",
    "delta_degC": "delta_degc delta_c",
    "delta_degF": "delta_degf delta_f",
    "normal_gas": "nm3",
    "kilonormal_gas": "knm3",
    "standard_gas": "sm3",
    "kilostandard_gas": "ksm3",
    "millinormal_gas": "nl ln",
    "micronormal_gas": "nml mln ncm3",
    "millistandard_gas": "sl",
    "microstandard_gas": "sml scc scm3",
    "cooling_ton": "tr",
    "mmH2O": "mmh2o mmwc mmwg mmws mmca mmce mmaq",
    "inH2O": "inh2o inwc inwg iwc",
    "meter_H2O": "mh2o mwc mws mca",
    "imperial_gas": "scf",
    "kiloimperial_gas": "mscf kscf",
    "megaimperial_gas": "mmscf",
    "oil_barrel": "bbl bbls barrel barrels",
    "kilooil_barrel": "kbbl",
    "international_calorie": "cal",
    "kilointernational_calorie": "kcal",
    "megainternational_calorie": "mcal",
    "gigainternational_calorie": "gcal",
    "Btu_it": "btu",
    "kiloBtu_it": "kbtu",
    "megaBtu_it": "mmbtu",
    "tonne": "t te mt",
    "kilotonne": "kt",
    "kmol": "kmol kgmol kgmole",
    "mol": "mol gmol",
    "lbmol": "lbmol lbmole",
    "lb": "lb lbs lbm",
    "klb": "klb klbs",
    "hour": "h hr hrs",
    "minute": "min",
    "second": "s sec",
    "day": "d day",
    "year": "y yr",
    "liter": "l",
    "percent": "% pct",
    **{
        name: name.lower()
        for name in re.split(" ", "m ft kg kgf Pa kPa MPa bar mbar psi atm mmHg inHg kW kWh kJ GJ ppm Hz")
    },
}
_PINT_NAME = {spelling: name for name, spellings in _WORDS.items() for spelling in spellings.split()}
_PHRASES = {
    "tph": "t/h",
    "tpd": "t/d",
    "kpph": "klb/h",
    "bpd": "bbl/d",
    "bph": "bbl/h",
    "kbpd": "kbbl/d",
    "gpm": "gallon/min",
    "usgpm": "gallon/min",
    "gph": "gallon/h",
    "lpm": "l/min",
    "lph": "l/h",
    "lps": "l/s",
    "slpm": "sl/min",
    "slm": "sl/min",
    "slph": "sl/h",
    "nlpm": "nl/min",
    "nlph": "nl/h",
    "sccm": "scc/min",
    "cmh": "m3/h",
    "ncmh": "nm3/h",
    "scmh": "sm3/h",
    "cfm": "ft3/min",
    "cfh": "ft3/h",
    "scfm": "scf/min",
    "scfh": "scf/h",
    "scfd": "scf/d",
    "mscfh": "mscf/h",
    "mscfd": "mscf/d",
    "mmscfh": "mmscf/h",
    "mmscfd": "mmscf/d",
    "rpm": "1/min",
    "kg/cm2": "kgf/cm2",
    "kgf/cm2": "kgf/cm2",
}
_AMBIGUOUS = {
    "ton": "t or short_ton",
    "tons": "t or short_ton",
    "mbtu": "kBtu or MMBtu",
    "mlb": "klb",
    "mbbl": "kbbl",
    "msm3": "kSm3",
    "mnm3": "kNm3",
}
_PRESSURE = re.compile(
    r"(m?bar|psi|[kmh]?pa|atm|kgf?/cm2|(?:mm|in)(?:hg|h2o|wc))[ _.-]*[(\[]?(g|gauge|a|abs|d|diff)[)\]]?", re.I
)
# What becomes of a degree sign, a square and a cube in the wrong code page, or on a keyboard without them.
_MISPRINTS = (
    (r"[Ââ](?=[°º²³µ])", ""),
    (r"(?<![^\W\d])[øoº˚�]\s?(?=[CF]\b)", "°"),
    (r"(?<=[mM])ý", "²"),
    (r"(?<=[mM])ü(?=/|$)", "³"),
)
_BASES = {"mole": "mol mole molar", "volume": "vol volume v v/v", "mass": "wt weight mass w w/w"}
_BASIS = {word: basis for basis, words in _BASES.items() for word in words.split()}
_RATIOS = {"mol/mol": "mole", "kmol/kmol": "mole", "kg/kg": "mass", "t/t": "mass", "m3/m3": "volume"}
_SHARES = {"%": "percent", "pct": "percent", "ppm": "ppm", "ppb": "ppb", "fraction": "", "frac": ""}


@dataclass(frozen=True)
class _Unit:
    pint: Any
    gauge: bool = False
    differential: bool = False
    basis: str | None = None


@lru_cache(maxsize=1024)
def mend_unit(spelling: str) -> str:
    """A unit with the signs that a code page has garbled put right.

    >>> mend_unit("øC"), mend_unit("kg/cmýg")
    ('°C', 'kg/cm²g')
    """
    for misprint, sign in _MISPRINTS:
        spelling = re.sub(misprint, sign, spelling)
    return spelling


@also_named(source_unit="source", target_unit="target")
def conversion(source: str, target: str) -> tuple[float, float]:
    """The (scale, offset) for which a value in `target` is scale * (value in `source`) + offset.

    >>> conversion("barg", "kPa")
    (100.0, 101.325)
    """
    if source.strip() == target.strip():
        return 1.0, 0.0
    scale, offset = _convert(source, target)
    return scale, offset


@remembered("pint")
def _convert(source: str, target: str) -> list[float]:
    import pint

    old, new = _parse(source), _parse(target)
    refusal = f'cannot convert "{source}" to "{target}"'
    if old.basis and new.basis and old.basis != new.basis:
        raise CaseError(f"{refusal}: {old.basis} basis to {new.basis} basis depends on the composition")
    if (old.gauge and new.differential) or (old.differential and new.gauge):
        raise CaseError(f"{refusal}: one is a gauge pressure, the other a pressure difference")
    money = [
        {code for code in CURRENCIES.split() if f"[{code}]" in u.pint.dimensionality} for u in (old, new)
    ]
    if all(money) and money[0] != money[1]:
        raise CaseError(f"{refusal}: the currencies differ; give the exchange rate as a scale")
    if old.pint.dimensionality != new.pint.dimensionality:
        raise CaseError(
            f"{refusal}: one is {old.pint.dimensionality}, the other {new.pint.dimensionality}; "
            "correct the unit, or give a scale and an offset"
        )
    quantity = _registry().Quantity
    try:
        offset = quantity(0.0, old.pint).m_as(new.pint)
        scale = (quantity(1.0, old.pint) - quantity(0.0, old.pint)).m_as(
            (quantity(1.0, new.pint) - quantity(0.0, new.pint)).units
        )
    except pint.PintError:
        raise CaseError(f"{refusal}: one is a point on a scale, the other a difference") from None
    if old.gauge != new.gauge:
        offset = (old.gauge - new.gauge) * quantity(ATMOSPHERE, "Pa").m_as(new.pint)
    return [float(f"{scale:.15g}"), float(f"{offset:.14g}")]  # without Pint's rounding noise


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    for definition in (*_DEFINITIONS, "ppb = 1e-9"):
        registry.define(definition)
    return registry


def _parse(spelling: str) -> _Unit:
    text = unicodedata.normalize("NFKC", mend_unit(spelling).replace("º", "°")).replace("−", "-").strip()
    text = re.sub(r"(?i)\b(mm|in)[ .]+(h2o|hg|w\.?[cg]\b\.?)", lambda m: m[1] + m[2].replace(".", ""), text)
    text = re.sub(r"(?i)(?:°|deg(?:rees?)?[ ._]?)\s*([CFKR])\b", r"deg\1", re.sub(r"\^|\*\*", "", text))
    for sign, code in SIGNS.items():
        text = text.replace(sign, code)
    lower = text.lower()
    if lower in ("", "-", "1", *_RATIOS):
        return _Unit(_registry().dimensionless, basis=_RATIOS.get(lower))
    if share := re.fullmatch(rf"(.*?)({'|'.join(_SHARES)})(.*)", lower):
        word = (share[1] + share[3]).strip(" ()._-")
        if not word or word in _BASIS:
            return _Unit(_registry().Unit(_SHARES[share[2]]), basis=_BASIS.get(word))
    mark = ""
    if pressure := _PRESSURE.fullmatch(text):
        text, mark = pressure[1], pressure[2][0].lower()
    powers = _powers(_PHRASES.get(text.lower(), text), spelling)
    return _Unit(_product(powers, spelling), gauge=mark == "g", differential=mark == "d")


def _powers(text: str, spelling: str) -> Counter[str]:
    """Pint's names with their exponents. As on a data sheet, kJ/kg K is kJ/(kg K)."""
    powers: Counter[str] = Counter()
    signs, outer = [1], [1]
    for word in re.findall(r"[/()]|[^\s/()*·⋅.]+", re.sub(r"(?i)\b(kg|lb)[- ]mol", r"\1mol", text)):
        if word == "/":
            signs[-1] = -outer[-1]
        elif word == "(":
            outer.append(signs[-1])
            signs.append(signs[-1])
        elif word == ")" and len(signs) > 1:
            del signs[-1], outer[-1]
        elif word != "1":
            name, power = word, 1
            if word.lower() in _AMBIGUOUS:
                raise CaseError(
                    f'"{word}" in "{spelling}" has two meanings; write {_AMBIGUOUS[word.lower()]}'
                )
            if word.lower() not in _PINT_NAME and (raised := re.fullmatch(r"(\D+?)(-?[1-9])", word)):
                name, power = raised[1], int(raised[2])
            exact = name in ("mPa", "Mbar", "mcal")  # here the case of the prefix is meant
            powers[name if exact else _PINT_NAME.get(name.lower(), name)] += signs[-1] * power
    return powers


def _product(powers: Counter[str], spelling: str) -> Any:
    import pint

    try:
        if len(powers) > 12 or not all(re.fullmatch(r"[^\W\d]\w{0,40}", name) for name in powers):
            raise ValueError(spelling)
        unit = _registry().parse_units(" * ".join(f"{name} ** {n}" for name, n in powers.items() if n))
        _registry().get_dimensionality(unit)  # Pint parses dB/m, and then has no dimension for it
        return unit
    except (pint.PintError, ValueError, TypeError, KeyError):
        raise CaseError(
            f'"{spelling}" is not a known unit; write it like "kg/h", "degC", "barg" or "mol%", '
            "or give a scale and an offset"
        ) from None


_SECONDS = {
    spelling: seconds
    for seconds, spellings in {
        0.001: "ms millisecond milliseconds",
        1: "s sec secs second seconds",
        60: "m min mins minute minutes",
        3600: "h hr hrs hour hours",
        86400: "d day days",
        604800: "w week weeks",
    }.items()
    for spelling in spellings.split()
}
_TERM = re.compile(r"(\d+(?:\.\d*)?|\.\d+)\s*([a-z]+)\s*")


def duration(text: str) -> timedelta:
    """A length of time, from numbers with units.

    >>> duration("1 h 30 min").total_seconds()
    5400.0
    """
    plain = str(text).strip().lower()
    if plain.startswith("-"):
        raise CaseError(f'the duration "{text}" is negative; give zero or more, such as "60 min"')
    terms = _TERM.findall(plain) if len(plain) < 100 else []
    if not terms or _TERM.sub("", plain) or any(unit not in _SECONDS for _, unit in terms):
        raise CaseError(
            f'"{text}" is not a duration; give a number and its unit (s, min, h or d), '
            'such as "60 min" or "1 h 30 min"'
        )
    seconds = sum(float(number) * _SECONDS[unit] for number, unit in terms)
    if seconds > 36525 * 86400:
        raise CaseError(f'the duration "{text}" is over the limit of 100 years; give a shorter one')
    return timedelta(seconds=seconds)


def spell_duration(length: timedelta) -> str:
    """A length of time as `duration` reads it.

    >>> spell_duration(timedelta(minutes=90))
    '1 h 30 min'
    """
    if length < timedelta(0):
        return "-" + spell_duration(-length)
    hours, rest = divmod(length.seconds, 3600)
    minutes, whole = divmod(rest, 60)
    seconds = f"{whole}.{length.microseconds:06d}".rstrip("0").rstrip(".")
    parts = zip((length.days, hours, minutes, seconds), ("d", "h", "min", "s"), strict=True)
    return " ".join(f"{count} {unit}" for count, unit in parts if count not in (0, "0")) or "0 s"
