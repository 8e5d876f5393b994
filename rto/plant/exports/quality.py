"""Which marks of a quality column mean good."""

import re
from collections.abc import Iterable, Sequence

from rto.errors import DataError
from rto.plant.exports.cells import key, shown
from rto.plant.exports.options import ExportOptions, setting

_TRUE_IS_GOOD = r"validity|(?:is)?valid|(?:is)?good|ok"
_TRUE_IS_BAD = r"(?:is)?(?:questionable|bad|invalid|error)"
_WORD = (
    r"(?:quality|qualität|qualitaet|qualidade|qualité|calidad|qual|status)"
    r"(?:string|text|detail|code|flag|name|id)?"
)
TITLE = re.compile(
    rf"(?:opc|data|value|tag|ip|iptrend|var)?{_WORD}|q|qstatus|sts\d*|dataintegrity|"
    rf"{_TRUE_IS_GOOD}|{_TRUE_IS_BAD}"
)
CONFIDENCE = re.compile(r"conf(?:idence)?")  # in a long table only: in a wide one it may be a tag
SUFFIX = re.compile(rf"(?:{_WORD}|q)$")
_GOOD = re.compile(r"[{\[(]? ?(?:good|(?:ok|gut|valid|normal|bom|boa|bueno|bon|g)\b(?!, ?\w+\})).*", re.I)
_BAD = re.compile(
    r"[{\[(]? ?(?:bad|uncertain|questionable|suspect|invalid|schlecht|doubtful|fail|error|ruim|"
    r"fault|down|stale|disabled|unreliable|offline|null).*",
    re.I,
)


def in_words(marks: Sequence[str]) -> bool:
    """Whether cells say Good, or mix it with other words. A tag that only ever says Bad is no quality."""
    if not {"good", "{ok}"} & {mark[:4].lower() for mark in marks}:
        return False
    return 2 * sum(bool(_GOOD.match(mark) or _BAD.match(mark)) for mark in marks) > len(marks)


def in_opc_codes(marks: Iterable[str]) -> bool:
    """Whether cells are OPC Classic qualities, among them 192, the plain Good."""
    codes = {_code(mark) for mark in marks}
    return 192 in codes and all(code is not None and (code < 96 or 192 <= code < 220) for code in codes)


def _code(mark: str) -> int | None:
    if re.fullmatch(r"0x[\da-f]{1,8}", mark, re.I):
        return int(mark, 16)
    whole = re.fullmatch(r"(-?\d{1,10})(?:[.,]0*)?", mark)
    if re.fullmatch(r"\d(?:[.,]\d{1,20})?e\+?0*\d", mark, re.I):  # as a spreadsheet may save it
        return round(float(mark.replace(",", ".")))
    return int(whole[1]) if whole else {"true": 1, "false": 0}.get(mark.lower())


def is_flag(title: str) -> bool:
    """Whether a column can only condemn a sample, as Questionable does, and so decides nothing else."""
    return bool(re.fullmatch(_TRUE_IS_BAD, key(title)) or CONFIDENCE.fullmatch(key(title)))


def good_marks(columns: dict[str, set[str]], options: ExportOptions) -> dict[str, set[str]]:
    """The quality columns to go by, each with its good marks, from every column's title and marks."""
    flags = {title: marks for title, marks in columns.items() if is_flag(title)}
    rest = {title: marks for title, marks in columns.items() if title not in flags and any(marks)}
    if options.good_quality is not None and (rest or flags):
        given = options.good_quality
        listed = str(given).split(",") if isinstance(given, str | int) else map(str, given)
        wanted = {_plain(mark.strip()) for mark in listed}
        matches = {t: {m for m in marks if _plain(m) in wanted} for t, marks in (rest or flags).items()}
        title = next((title for title in matches if matches[title]), next(iter(matches)))
        return _cleared(flags) | {title: matches[title]}
    for rule in (_by_words, _by_codes):
        for title, marks in rest.items():
            if (good := rule(key(title), marks)) is not None:
                return {title: good} | _cleared(flags)
    for title, marks in rest.items():
        seen = sorted(filter(None, marks))
        likely = sorted(marks, key=lambda mark: (bool(_BAD.match(mark)), mark))[:3]
        choices = [int(mark) if re.fullmatch("[0-9]{1,10}", mark) else mark[:30] for mark in likely]
        raise DataError(
            f"column {shown(title)} holds {', '.join(map(shown, seen[:5]))}, and historians differ on which "
            f"means good; set {setting('good_quality', *choices)}, or {setting('quality_column', 'none')}"
        )
    return _cleared(flags)


def by_detail(marks: set[tuple[str, str]], title: str) -> set[str] | None:
    """The good codes of a column, going by the column `title` that spells them out; None if it does not.

    `marks` has each (code, detail) that occurs. Some details of a good code do not say Good themselves.

    >>> by_detail({("0", "Good"), ("0", "First value received"), ("1", "Link failed")}, "QualityString")
    {'0'}
    """
    details = {detail for _, detail in marks}
    good = _by_words(key(title), details) or _by_codes(key(title), details) or set()
    codes = {code for code, detail in marks if detail and detail in good}
    bad = {
        code
        for code, detail in marks
        if re.search(r"\bbad|fail|uncertain|error", detail, re.I) or _code(detail) in range(192)
    }
    return codes if len(codes) == 1 and not codes & bad else None


def unexplained(marks: set[str], good: set[str]) -> list[str]:
    """The words that count as bad only because they do not say Good."""
    return sorted(mark for mark in marks - good if mark and _code(mark) is None and not _BAD.match(mark))


def _plain(mark: str) -> str | int:
    code = _code(mark)
    return mark.lower() if code is None else code


def _cleared(flags: dict[str, set[str]]) -> dict[str, set[str]]:
    return {title: {mark for mark in marks if _clears(title, mark)} for title, marks in flags.items()}


def _clears(title: str, mark: str) -> bool:
    if CONFIDENCE.fullmatch(key(title)):  # Honeywell's per cent: 0 is a bad value, and -1 none
        return _code(mark) not in (0, -1)
    return _plain(mark) in ("", 0, "no", "n")


def _by_words(title: str, marks: set[str]) -> set[str] | None:
    if good := set(filter(_GOOD.match, marks)):
        return good | {mark for mark in marks if _code(mark) == 192}
    if all(not mark or _BAD.match(mark) for mark in marks):
        return {""}  # only the exceptions are marked
    if re.fullmatch(_TRUE_IS_GOOD, title) or {mark.lower() for mark in marks} <= {"true", "false", ""}:
        return {mark for mark in marks if _plain(mark) in (1, "yes", "y")}
    return None


def _by_codes(title: str, marks: set[str]) -> set[str] | None:
    codes = {mark: code for mark in marks if (code := _code(mark)) is not None}
    if any(192 <= code < 220 for code in codes.values()):  # OPC Classic: both top bits of the low byte
        return {mark for mark, code in codes.items() if 0 <= code < 2**16 and 192 <= code % 256 < 220}
    if title.endswith("statuscode") or any(code >= 2**30 for code in codes.values()):  # OPC UA severity
        return {mark for mark, code in codes.items() if code == 0 or 2**16 <= code < 2**30}
    return None
