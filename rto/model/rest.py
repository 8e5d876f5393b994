"""Telling when a simulation in time has come to rest."""

from collections.abc import Sequence

import numpy as np

from rto.errors import ModelError

STALLED = 1000  # steps in a row that bring the time no further


class Rest:
    """Every output moved by under `tolerance` of its size in the last quarter of the time, and by half as
    much as in the quarter before. A slow drift keeps its pace, and so does not pass.
    """

    def __init__(self, min_time: float, tolerance: float) -> None:
        self.reached, self.time = False, 0.0
        self.values: dict[str, float] = {}
        self._due, self._tolerance, self._stalled, self._worst = min_time, tolerance, 0, ""

    def watch(self, time: float, names: Sequence[str], rows: Sequence[Sequence[float]]) -> bool:
        """Whether to go on, given the `rows` so far, each a time and the values of `names`."""
        self._stalled, self.time = self._stalled + 1 if time <= self.time else 0, time
        if self._stalled > STALLED:
            raise ModelError(f"gets no further than {time:g} s")
        if time < self._due or len(rows) < 8:
            return True
        self._due, table = 1.2 * time, np.array(rows, float)
        ago, values = (table[-1, 0] - table[:, 0]) / time, table[:, 1:]
        if not (finite := np.isfinite(values[-1])).all():
            raise ModelError(
                f'does not settle: "{names[finite.argmin()]}" is {values[-1, finite.argmin()]} after '
                f"{time:g} s; if its own integration is unstable, give a shorter step"
            )
        half, quarter = (int((ago > share).sum()) - 1 for share in (0.5, 0.25))
        before, last = np.ptp(values[half : quarter + 1], axis=0), np.ptp(values[quarter:], axis=0)
        peaks = np.abs(np.where(np.isfinite(values), values, 0)).max(axis=0)
        allowed = self._tolerance * np.maximum(np.abs(values[-1]), 1e-3 * peaks)
        excess = last / np.maximum(np.minimum(allowed, before / 2 + allowed / 10), 1e-300)
        self.reached, worst = bool((excess <= 1).all()), excess.argmax()
        self.values = dict(zip(names, values[-1].tolist(), strict=True))
        self._worst = f'"{names[worst]}" still moved by {last[worst]:.3g} in the last {time / 4:.3g} s'
        return not self.reached

    def __str__(self) -> str:
        return f"after {self.time:g} s of simulated time, {self._worst or 'it had not run for min_time'}"
