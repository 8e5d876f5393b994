"""A drafted case in sentences and tables."""

import shlex

from rto.records.draft import Draft, DraftTag
from rto.report.calibration import listed
from rto.report.table import Table


def grounds(tag: DraftTag) -> str:
    """Why the tag is taken to measure its variable."""
    return f"by {listed(tag.evidence)}" + (f"; or {', '.join(tag.rivals)}" if tag.rivals else "")


def _remark(tag: DraftTag) -> str:
    if tag.limit_of:
        return f"{tag.limit_of[1]} of {tag.limit_of[0]}"
    if tag.typical is None:
        return "no good sample"
    return "; ".join([grounds(tag)] * bool(tag.evidence) + ["slow"] * bool(tag.max_age))


def draft_table(draft: Draft) -> Table:
    rows = [
        [
            tag.name,
            tag.unit,
            "" if tag.typical is None else f"{tag.typical:.5g}",
            tag.variable or "",
            _remark(tag),
        ]
        for tag in draft.tags
    ]
    return Table("Tags", ["Tag", "Unit", ">Typical", "Measures", "Guessed"], rows)


def next_steps(draft: Draft) -> list[str]:
    folder = draft.path.parent
    steps = [f"note: {note}" for note in draft.notes]
    if draft.model_written:
        steps.append(f"{folder / 'plant.py'} is a placeholder: write your plant's equations in it.")
    command = shlex.join(["rto", "calibrate", str(folder), "--out", str(folder / "calibrated.toml")])
    return [*steps, f"Check each line of the case that says GUESS. Then run: {command}"]
