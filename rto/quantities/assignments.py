"""Values that a user sets by name, on a command line or in a request."""

from rto.errors import CaseError


def assignments(texts: list[str] | None) -> dict[str, float]:
    """The NAME=VALUE pairs of --set."""
    values = {}
    for text in texts or []:
        name, _, value = text.rpartition("=")
        try:
            values[name.strip()] = float(value if name.strip() else "")
        except ValueError:
            raise CaseError(f'--set "{text}" must read NAME=NUMBER, as in --set feed=12.5') from None
    return values
