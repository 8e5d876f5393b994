"""What `rto.benefit` returns."""

from dataclasses import dataclass
from pathlib import Path

from rto.records.benefit import BenefitFigures
from rto.report.benefit_page import build_page
from rto.report.page import Page


@dataclass(frozen=True)
class Benefit(BenefitFigures):
    """The economic return of a run of cycles, and its report."""

    def page(self) -> Page:
        return build_page(self)

    def write_report(self, path: str | Path) -> None:
        """Write the report as one HTML file. It needs the "plots" extra."""
        self.page().write(path)
