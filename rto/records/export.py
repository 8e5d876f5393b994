"""What was read from an export, and how."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from rto.records.samples import Fault, Samples

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Export:
    """The samples of each tag, in the file's order of tags. Times are UTC."""

    path: str
    samples: dict[str, Samples]
    units: dict[str, str]  # of the tags for which the file gives one
    descriptions: dict[str, str]
    timed: bool  # False: the times only stand in for row numbers, one second a row from 1970
    first: np.datetime64
    last: np.datetime64
    format: str  # "text", "xlsx" or "parquet"
    layout: str  # "wide", "long" or "pairs"
    header_row: int | None
    time_column: str | None
    tag_column: str | None
    value_column: str | None
    quality_column: str | None
    good_quality: tuple[str, ...]
    dates: str | None  # None where the order cannot matter
    timezone: str
    separator: str | None
    decimal: str
    encoding: str | None
    sheet: str | None
    notes: tuple[str, ...]

    def summary(self) -> dict[str, Any]:
        """What was understood, ready for JSON, with each tag's bad samples by cause."""
        apart = ("samples", "units", "descriptions")
        return {name: value for name, value in vars(self).items() if name not in apart} | {
            "first": _spell(self.first) if self.timed else None,
            "last": _spell(self.last) if self.timed else None,
            "good_quality": list(self.good_quality),
            "notes": list(self.notes),
            "tags": {tag: self._describe(tag) for tag in self.samples},
        }

    def _describe(self, tag: str) -> dict[str, Any]:
        counts = np.bincount(self.samples[tag].faults, minlength=len(Fault)).tolist()
        return {
            "unit": self.units.get(tag),
            "description": self.descriptions.get(tag),
            "samples": sum(counts),
            "good": counts[Fault.NONE],
            "bad": {fault.name.lower(): counts[fault] for fault in Fault if fault and counts[fault]},
        }

    def good_samples(self) -> "pd.DataFrame":
        """Columns time (UTC), tag and value, sorted by time and then tag."""
        import pandas as pd

        tags = sorted(self.samples)
        good = [self.samples[tag][self.samples[tag].faults == Fault.NONE] for tag in tags]
        frame = {
            "time": pd.DatetimeIndex(np.concatenate([samples.times for samples in good]), tz="UTC"),
            "tag": np.repeat(np.array(tags, object), [len(samples) for samples in good]),
            "value": np.concatenate([samples.values for samples in good]),
        }
        return pd.DataFrame(frame).sort_values("time", kind="stable", ignore_index=True)

    def table(self) -> "pd.DataFrame":
        """A column for each tag, indexed by time (UTC); NaN where a sample is bad or absent."""
        import pandas as pd

        columns = {
            tag: pd.Series(samples.values, pd.DatetimeIndex(samples.times, name="time"))
            for tag, samples in self.samples.items()
        }
        return pd.DataFrame(columns).tz_localize("UTC")


def _spell(time: np.datetime64) -> str:
    return str(np.datetime_as_string(time, "ns")).rstrip("0").rstrip(".") + "+00:00"
