"""A comparison of the loop closures, as tables."""

from collections.abc import Iterator
from typing import Any

from rto.records.comparison import ComparisonFigures


def comparison_scope(result: ComparisonFigures) -> str:
    windows = (
        f"{len(result.times)} windows"
        if len(result.times) > 1
        else f"window ending {result.times[0]:%Y-%m-%d %H:%M} UTC"
    )
    medians = f"; medians of {runs} runs" if (runs := result.rows[0].runs) > 1 else ""
    return f"{result.case}: {windows}; {result.solver}, {result.derivatives} derivatives{medians}"


def comparison_tables(
    result: ComparisonFigures,
) -> Iterator[tuple[str, list[str], list[Any], dict[str, str]]]:
    """Each problem's title, headers and rows, and its notes with their styles."""

    def show(value: float | None, form: str) -> str:
        return "" if value is None else format(value, form)

    headers = [
        "method",
        ">tolerance",
        ">loop residual",
        ">iterations",
        ">model calls",
        ">unit solves",
        ">seconds",
    ]
    for problem, title in (("reconcile", "Reconciliation"), ("optimise", "Optimisation")):
        rows = [row for row in result.rows if row.problem == problem]
        cells = [
            (
                row.loops.upper(),
                f"{row.tolerance:g}",
                show(row.loop_residual, ".1e"),
                *(show(count, "g") for count in (row.iterations, row.model_calls, row.unit_solves)),
                show(row.seconds, ".3f"),
                show(row.objective, ".7g"),
                f"{row.failures} of {row.runs}" if row.failures or row.runs > 1 else "",
            )
            for row in rows
        ]
        notes = {
            f"MCSS closure: {row.closure}.": "dim" for row in rows if row.loops == "mcss" and row.closure
        }
        for loops, failure in {row.loops: row.failure for row in rows if row.failure}.items():
            notes[f"{loops.upper()} failed: {failure}."] = "yellow"
        yield title, [*headers, ">objective", ">failed"], cells, notes
