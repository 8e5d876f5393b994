"""Local times to UTC: the zone that a file names, and the hour that the clocks repeat."""

import re
from datetime import UTC, timezone, tzinfo

import numpy as np
import pandas as pd

from rto.errors import CaseError, DataError
from rto.plant.exports.abbreviations import OFFSETS, PLACES
from rto.plant.exports.cells import shown
from rto.plant.exports.grid import Mask, Rows
from rto.plant.exports.options import ExportOptions, setting
from rto.plant.exports.times import NEVER, Stamps, Times
from rto.quantities.zones import time_zone

_HOUR = np.timedelta64(1, "h")


def column_zone(title: str, options: ExportOptions, notes: list[str]) -> str | None:
    """The zone of a column's times that carry none: `timezone`, or what its title says."""
    title = title[:300]
    offset = re.search(r"(?:UTC|GMT) ?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?\b", title, re.I)
    if not offset and re.search(r"(?<![a-z])(utc|gmt)|utc\b", title.lower()):
        return "UTC"
    said = [word for word in re.findall(r"(?<![A-Za-z])[A-Z]{3,4}\b", title) if word in OFFSETS | PLACES]
    places = [name for name in re.findall(r"[A-Z][a-z]+/[A-Z][\w/-]+", title) if _place(name)]
    own = f"{offset[1]}{offset[2]:0>2}:{offset[3] or '00'}" if offset else next(iter(places), None)
    if own and options.timezone not in (None, own):
        notes.append(f"the title {shown(title)} gives a zone, but the times are read in {options.timezone}")
    if options.timezone or own or not said:
        return options.timezone or own
    if said[0] in PLACES:
        raise DataError(f"the title {shown(title)} has a zone that is not clear; set {_choices(said[0])}")
    own = _spelt(OFFSETS[said[0]])
    notes.append(
        f"{said[0]} in the title {shown(title)} is taken as {own} all year; if the clock changes in summer, "
        f"set {setting('timezone', 'Europe/Berlin')} or the like"
    )
    return own


def _spelt(hours: float) -> str:
    return f"{'-' if hours < 0 else '+'}{int(abs(hours)):02}:{round(abs(hours) % 1 * 60):02}"


def _place(name: str) -> tzinfo | None:
    try:
        return time_zone(name) if "/" in name else None
    except CaseError:
        return None


def _choices(abbreviation: str) -> str:
    return setting("timezone", *PLACES.get(abbreviation, ["AREA/CITY"]))


def to_utc(stamps: Stamps, tags: Rows, lines: Rows, name: str | None) -> Times:
    """UTC times, from those of the zone called `name`; NaT for any that cannot be placed."""
    times, zoned = stamps.times, stamps.zoned
    for word, rows in stamps.named.items():
        if not rows.any():
            continue
        if _place(word):
            own = _by_order(Stamps(times[rows], zoned[rows]), tags[rows], lines[rows], time_zone(word))
        elif name is None:
            raise DataError(
                f"line {lines[rows][0]}: {shown(word)} is a zone that is not clear; set {_choices(word)}"
            )
        else:
            own = _by_abbreviation(times[rows], lines[rows], word, name, len(stamps.named) == 1)
        settled = rows.copy()
        settled[rows] = ~np.isnat(own) | bool(_place(word))
        times, zoned = times.copy(), zoned | settled
        times[settled] = own[settled[rows]]
    return _by_order(Stamps(times, zoned), tags, lines, time_zone(name))


def _readings(local: pd.DatetimeIndex, zone: tzinfo) -> list[Times]:
    """UTC times under summer time and under winter time. They differ in the repeated hour alone."""
    return [
        local.tz_localize(zone, np.full(len(local), summer), "NaT").tz_convert(None).to_numpy("M8[ns]")
        for summer in (True, False)
    ]


def _by_abbreviation(local: Times, lines: Rows, word: str, name: str, alone: bool) -> Times:
    """UTC times where the abbreviation tells them, else NaT. The zone must use it at each of these times."""
    zone = time_zone(name)
    meanings = [hours for offsets in PLACES.get(word, {}).values() for hours in offsets]
    readings = _readings(pd.DatetimeIndex(local), zone)
    fits: list[Mask] = []
    for times in readings:
        east = (local - times) / _HOUR
        fits.append(np.isin(east, meanings))
        for hours in np.unique(east[~np.isnan(east)]):
            own = pd.Timestamp(times[np.argmax(east == hours)], tz=UTC).tz_convert(zone).tzname() or ""
            unnamed = isinstance(zone, timezone) or not own.isalpha()  # as many zones are: "+04"
            fits[-1] |= (east == hours) & (own.upper() == word or (unnamed and alone and not meanings))
    if len(wrong := np.flatnonzero(~fits[0] & ~fits[1])):
        fixed = (
            f", or {setting('timezone', _spelt(meanings[0]))} for a clock that never changes"
            if meanings
            else ""
        )
        raise DataError(
            f"line {lines[wrong[0]]}: the time is in {word}, which {name} does not use on "
            f"{local[wrong[0]].astype('M8[D]')}; set {_choices(word)}{fixed}"
        )
    either = fits[0] & fits[1] & (readings[0] != readings[1])
    return np.where(either, NEVER, np.where(fits[0], readings[0], readings[1]))


def _by_order(stamps: Stamps, tags: Rows, lines: Rows, zone: tzinfo) -> Times:
    """The order of a tag's rows places those of a repeated hour; NaT where it cannot."""
    if zone is UTC or stamps.zoned.all():
        return stamps.times
    local = pd.DatetimeIndex(np.where(stamps.zoned, NEVER, stamps.times))
    one, other = _readings(local, zone)
    if len(skipped := np.flatnonzero(np.isnat(one) & local.notna())):
        raise DataError(
            f"line {lines[skipped[0]]}: {local[skipped[0]]} does not exist in {zone}, where the clocks went "
            f"forward; if the historian keeps no summer time, give its offset, as in "
            f"{setting('timezone', '+01:00')}"
        )
    early, late = np.minimum(one, other), np.maximum(one, other)
    times = np.where(stamps.zoned, stamps.times, early)
    repeated = early < late
    if not repeated.any():
        return times
    steps = np.diff(times[~repeated & ~np.isnat(times)]).astype(np.int64)
    newest_first = bool((steps < 0).sum() > (steps > 0).sum())
    in_order = len(steps) > 0 and not (steps > 0 if newest_first else steps < 0).any()
    rows = np.flatnonzero(repeated)[:: -1 if newest_first else 1]
    times[rows] = NEVER
    nights = stamps.times[rows].astype("M8[D]")
    # A file in time order places even a tag with one sample in that hour; otherwise each tag is on its own.
    for owners in (tags[rows], *([np.zeros(len(rows))] if in_order else [])):
        for _, members in pd.Series(rows).groupby([nights, owners]):
            hour = members.to_numpy()
            step = np.diff(stamps.times[hour]).astype(np.int64)
            back = np.flatnonzero(step < 0)
            if not len(back) and len(hour) == 2 and tags[hour[0]] == tags[hour[1]]:
                back = np.flatnonzero(step == 0)  # hourly samples
            if len(back) == 1:
                times[hour] = np.where(np.arange(len(hour)) <= back[0], early[hour], late[hour])
    return times
