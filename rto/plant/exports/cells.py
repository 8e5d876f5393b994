"""What a single cell looks like: a number, a time, a unit, a tag, a status or a column's title."""

import re
import unicodedata
from enum import Enum
from functools import lru_cache

from rto.quantities.units import mend_unit


class Kind(Enum):
    BLANK = "blank"
    NUMBER = "number"
    TIME = "time"  # a date, a time of day or both
    TEXT = "text"


MONTHS = {
    name: number
    for number, names in enumerate(
        (
            "jan ene gen janv jän",
            "feb fev fév févr",
            "mar mär mrz mrt maa",
            "apr abr avr",
            "may mai mag mei maj",
            "jun juin giu",
            "jul juil lug",
            "aug ago aoû aou",
            "sep set",
            "oct okt out ott",
            "nov",
            "dec dez dic déc des",
        ),
        start=1,
    )
    for name in names.split()
}
_NAME = rf"(?:{'|'.join(MONTHS)})[^\W\d_]{{0,7}}"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_DATES = (
    r"(?P<year>\d{4})[-/.年] ?(?P<month>\d\d?)[-/.月] ?(?P<day>\d\d?)日?",
    r"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)(?P=mark) ?(?P<year>\d{4}|\d\d)",
    rf"(?P<day>\d\d?)(?:st|nd|rd|th)?[-/. ]*(?P<name>{_NAME})[-/., ]*(?P<year>\d{{4}}|\d\d)",
    rf"(?P<name>{_NAME})[-/. ]+(?P<day>\d\d?)(?:st|nd|rd|th)?[-/, ]+(?P<year>\d{{4}}|\d\d)",
    rf"(?P<year>\d{{4}})[-/ ](?P<name>{_NAME})[-/ ](?P<day>\d\d?)",
)
_ZONE = r" *(?P<zone>(?![ap]m)[a-z]{1,4})? *(?:(?P<sign>[+-])(?P<zh>\d\d?)(?::?(?P<zm>\d\d))?)?"
_CLOCK = (
    r"(?P<hour>\d\d?)[:.h](?P<minute>\d\d?)(?:[:.](?P<sec>\d\d?)(?:[.,:](?P<fraction>\d{1,12}))?)?"
    r"(?: *(?P<half>[ap])\.? ?m\.?)?" + _ZONE
)
_FORMS = [
    re.compile(form, re.I)
    for form in (
        *(rf"{_WEEKDAY}{date}(?:(?:[T_:]|,? +(?:- |at )?|-){_CLOCK})?" for date in _DATES),
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)[T_ ](?P<hour>\d\d):?(?P<minute>\d\d)"
        r"(?::?(?P<sec>\d\d)(?:[.,](?P<fraction>\d{1,9}))?)?" + _ZONE,
        r"(?=\d\d?:)" + _CLOCK,
        rf"(?=\d\d?:){_CLOCK},? +{_DATES[1]}",
    )
]
ZEROED = str.maketrans("123456789\n\u00a0\u202f", "000000000   ")
FULL_WIDTH = str.maketrans("０１２３４５６７８９．，－＋", "0123456789.,-+")
NULLS = ("", "NaN", "nan", "NAN", "NULL", "null", "Null", "None")
TRUTH = {"true": 1.0, "false": 0.0, "wahr": 1.0, "falsch": 0.0}

_NUMBER = re.compile(
    r"[-+−]?(?:\d+(?:[.,]\d*)?|[.,]\d+|"
    r"\d{1,3}(?:[.,'’ \u00a0\u202f]\d{3})+(?:[.,]\d*)?)(?:[ed][-+]?\d+)?",
    re.I,
)
STATUS = re.compile(
    r"\b(?:bad|good|fail\w*|error|time ?out|shutdown|no data|no result|n/?a|nan|null|none|invalid|uncertain|"
    r"offline|off|pt created|configure|not connect\w*|"
    r"(?:over|under) ?range|out of serv\w*|intf shut|inf)\b"
    r"|^#|^\[-\d+\]|^[?*]+$|^--+$",
    re.I,
)
_UNIT_WORD = (
    r"(?:â?[°ºø˚�] ?[cfk]?|o[cf]|deg(?:rees?)? ?\.?[cfk]?|[cfk]|celsius|fahrenheit|kelvin|"
    r"(?:m?bar|psi|[kmh]?pa|(?:mm|in|m)[ .]{0,2}(?:hg|h2o|w\.?[cgs]\.?|ca))[ _]?\(?(?:[agd]|abs|diff)?\)?|"
    r"atm|torr|(?:mol|vol|wt|mass)? ?%.{0,8}|pct|percent|pp[mb][vw]?|[kmg]?wh?|[kmg]?j|"
    r"[kmg]?cal|(?:k|mm)?btu|tr|[km]?va(?:rh?|h)?|volts?|amps?|watts?|newtons?|[kmg]?ohms?|ω|"
    r"[km]?[va]|k?hz|rpm|ph|c?p|cst|[kmµμu]?g|kgf|kn|nm|t|te|ton(?:ne)?s?|k?lbs?|ntu|rh|lux|db|brix|"
    r"(?:k|kg|lb|m)?mol|k?[ns]?mâ?[3³ü]|[cmkµμ]?m[2²ý]?|ft3?|"
    r"[ns]?m?l|m?ln|[ns]?lp[mhs]|slm|sccm|[ns]?cmh|a?cf[mh]|kpph|"
    r"gal|k?bbl|gp[mh]|tp[hd]|k?bpd|m{0,2}scf[dhm]?|s|sec|min|h|hr|d|usd|eur|\$|€|frac(?:tion)?|[µμum]s|-)"
)
UNIT = re.compile(rf"(?:{_UNIT_WORD}|1(?=/))(?: ?/ ?[\w°²³^.·*() ]{{1,10}}){{0,2}}", re.I)
TAG = re.compile(r"(?=.*[a-z])(?=.*[\d_.:\\])\S+", re.I)
TIME_TITLE = re.compile(
    r"(?:local|utc|sample|event|log|record)?(?:date|time|timestamp|t?stamp|ts|dt|epoch|unix|datum|zeit|uhrzeit|"
    r"zeitstempel|data|hora|fecha|heure|horodatage|tijd|tempo)(?:and|y|e|et|und)?"
    r"(?:time|timestamp|stamp|string|zeit|uhrzeit|hora|heure)?(?:utc|gmt|local|ms|s)?"
)


def time_fields(shape: str) -> re.Match[str] | None:
    """Where the year, the hour and so on stand in a time's text."""
    if len(shape) > 60:
        return None
    return next(filter(None, (form.fullmatch(shape) for form in _FORMS)), None)


def kind(cell: str) -> Kind:
    """The kind of a trimmed cell."""
    return _kind(cell[:80].translate(ZEROED))


@lru_cache(maxsize=4096)
def _kind(shape: str) -> Kind:
    if shape in NULLS:
        return Kind.BLANK
    if _NUMBER.fullmatch(shape.translate(FULL_WIDTH)) or shape.lower() in TRUTH:
        return Kind.NUMBER
    return Kind.TIME if time_fields(shape) else Kind.TEXT


def tidy(cell: str) -> str:
    """A name without the padding and the invisible characters that come with copying and pasting."""
    return unicodedata.normalize("NFC", re.sub(r"\s+", " ", re.sub("[\ufeff\u200b]", "", cell))).strip()


def key(title: str) -> str:
    """A column's title as it is compared: lower-case letters and digits alone.

    >>> key("Date /Time ")
    'datetime'
    """
    return re.sub(r"[\W_]", "", title.lower())


def split_unit(title: str) -> tuple[str, str]:
    """A title's name, and the unit in brackets after it, if there is one.

    >>> split_unit("FIC-104 [sl/min]"), split_unit("Load (North)"), split_unit("Zone[3]")
    (('FIC-104', 'sl/min'), ('Load (North)', ''), ('Zone[3]', ''))
    """
    found = re.fullmatch(r"(.+?) ?(?:\[([^\[\]]+)\]|\(((?:[^()]|\([^()]*\))+)\))", title[:300])
    unit = (found[2] or found[3]).strip() if found else ""
    return (found[1], mend_unit(unit)) if found and UNIT.fullmatch(unit) else (title, "")


def is_time_title(title: str) -> bool:
    """Whether a title announces a column of times."""
    return bool(TIME_TITLE.fullmatch(key(re.sub(r"[(\[].*", "", title))))


def shown(cell: object) -> str:
    """A cell, quoted and cut short for a message."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(cell)[:61]).strip()
    return f'"{text[:57]}..."' if len(text) > 60 else f'"{text}"'
