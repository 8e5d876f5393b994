"""Time zones, as a user names them."""

import re
from datetime import UTC, timedelta, tzinfo
from datetime import timezone as fixed_zone
from zoneinfo import ZoneInfo, available_timezones

from rto.errors import CaseError, suggest


def time_zone(name: str | None) -> tzinfo:
    """The zone called "Europe/Berlin" or "+01:00"; UTC for None."""
    if name is None or name.upper() in ("UTC", "Z"):
        return UTC
    if fixed := re.fullmatch(r"(?:UTC)?([+-])([01]?\d)(?::?([0-5]\d))?", name):
        return fixed_zone(int(fixed[1] + "1") * timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0)))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggest(name, available_timezones())
        if name.lower().endswith(" time"):  # as Windows names them; a like spelling may be hours away
            hint = '; name an area and a city, as in "Europe/Berlin" or "America/Chicago"'
        raise CaseError(f'timezone "{name}" is not known{hint}') from None
