"""A short run of benchmarks/campaign.py: one episode for each plant and strategy."""

import runpy
import sys
from pathlib import Path

CAMPAIGN = Path(__file__).parents[3] / "benchmarks" / "campaign.py"


def test_random_faults_break_no_rule(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    tally = runpy.run_path(str(CAMPAIGN))["campaign"](180)
    assert tally.breaches == []
    assert len(tally.cycles) == 9 and tally.faults.total() > 15
    assert tally.statuses["published"] + tally.statuses["held"] > 60  # it did not pass by keeping quiet
