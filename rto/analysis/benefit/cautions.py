"""What a reader must know before trusting the figures."""

import math
from collections.abc import Iterator

from rto.analysis.benefit.bootstrap import ENOUGH, FEWEST
from rto.analysis.benefit.ledger import Ledger
from rto.analysis.benefit.modes import ByWriting
from rto.records.benefit import Mode, Return


def cautions(ledger: Ledger, modes: dict[str, Mode], returns: list[Return]) -> Iterator[str]:
    if not ledger.outcomes:
        yield "There are no cycles; store some with rto run or rto schedule, or widen the times."
        return
    if ledger.sample is None:
        yield "No cycle has an optimum of the profit, so there is no index; see the outcomes."
    elif isinstance(ledger.rule, ByWriting) and len(modes) == 1:
        yield "There is only one mode, so nothing is compared; name modes by --period or in [benefit]."
    else:
        yield from (f'"{name}" has no cycle with an optimum.' for name in ledger.modes if name not in modes)
    for name, mode in modes.items():
        yield from _of_mode(f'"{name}"', mode)
    shares = {name: ledger.modes[name].move_limited / (m.cycles + m.excluded) for name, m in modes.items()}
    if often := [f'{100 * share:.0f} % of "{name}"' for name, share in shares.items() if share > 0.1]:
        yield f"A max_move held the optimum back in {', '.join(often)}; the index is too high there."
    for row in returns:
        if row.mode is not None and not row.distinct:
            yield (f'The periods are too short to tell "{row.mode}" from "{row.baseline}"{_needed(row)}.')
    if len(ledger.fingerprints) > 1:
        yield f"The cycles come from {len(ledger.fingerprints)} models, whose optima may differ."
    if ledger.unordered:
        yield f"{ledger.unordered:,} cycles repeat a window or are out of time order, and were passed over."


def _of_mode(name: str, mode: Mode) -> Iterator[str]:
    if mode.excluded_share > 0.5:
        yield (
            f"{100 * mode.excluded_share:.0f} % of the cycles of {name} are beyond a limit and excluded; "
            "if that is the meters' noise, raise benefit.limit_tolerance."
        )
    if not mode.cycles:
        return
    if mode.index is None:
        yield f"{name} has no index, as its optimum is too near zero; it is compared by its shortfall."
    elif mode.index > 1 + 1e-6:
        yield (
            f"{name} has an index above 1: the profit is not what is optimised, or the plant runs closer to "
            "a limit than the optimiser may."
        )
    if mode.cycles < FEWEST:
        yield f"The period of {name} is too short for an interval, which needs {FEWEST} cycles."
    elif mode.independent < ENOUGH:
        yield (
            f"The period of {name} is too short to trust its interval: its {mode.cycles:,} cycles are worth "
            f"{math.floor(mode.independent)} independent ones, and {ENOUGH} are needed."
        )


def _needed(row: Return) -> str:
    if row.gain_interval is None or not row.gain:
        return ""
    ratio = (row.gain_interval[1] - row.gain_interval[0]) / 2 / abs(row.gain)
    if ratio > 10:
        return ", or the two do not differ"
    return f"; a difference of this size needs about {max(2, math.ceil(ratio**2))} times the cycles"
