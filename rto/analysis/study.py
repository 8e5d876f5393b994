"""Studies: scripts that simulate a whole system from a seed, and report on it."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path

from rto.case.bundled import bundled_studies
from rto.case.models import import_named
from rto.errors import CaseError, RtoError, missing_extra, suggest
from rto.model.passes import describe_failure
from rto.report.page import Page


@dataclass
class Study:
    """What a study's script is given, and fills in.

    Attributes:
        short: a brief run, which shows the main claim but not the report's figures.
        say: tells the user what is being done.
        figures: the measured results by name, for `--json`.
        tables: those added through `table`, which the terminal shows too.
    """

    name: str
    folder: Path
    seed: int
    short: bool
    page: Page
    say: Callable[[str], object]
    figures: dict[str, float] = field(default_factory=dict)
    tables: list[tuple[str, Sequence[str], list[Sequence[str]]]] = field(default_factory=list)

    def table(self, title: str, headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        """A headline table. A header that starts with ">" is right-aligned."""
        self.tables.append((title, headers, kept := list(rows)))
        self.page.heading(title).table(headers, kept)


def _extras(folder: Path, bundled: bool) -> dict[str, str]:
    """The extras that a study needs, each with a module that shows it to be there."""
    code = "\n".join(file.read_text("utf-8", "replace") for file in folder.glob("*.py") if file.is_file())
    imported = set(re.findall(r"^(?:from|import) (rto\.sensors|tep_studio)\b", code, re.MULTILINE))
    needs = {"plots": "plotly"}
    if bundled and "rto.sensors" in imported:
        needs["sensors"] = "sklearn"
    if "tep_studio" in imported:
        needs["tep"] = "tep_studio"
    return needs


def study(
    name: str | Path, seed: int = 0, *, short: bool = False, say: Callable[[str], object] = len
) -> Study:
    """Run a bundled study, or the `study.py` in a folder. `.page.write(path)` then writes its report."""
    bundled = bundled_studies()
    folder = Path(name) if (Path(name) / "study.py").is_file() else bundled.get(str(name))
    if folder is None:
        raise CaseError(
            f'"{name}" is not a bundled study or a folder with a study.py{suggest(str(name), bundled)}'
        )
    if seed < 0:
        raise CaseError(f"the seed must be 0 or more, not {seed}")
    needs = _extras(folder, folder in bundled.values())
    if missing := [extra for extra, module in needs.items() if find_spec(module) is None]:
        raise missing_extra("A study", *missing)
    folder = folder.resolve()
    script = import_named("study.py:run", folder, f"{name}")
    result = Study(folder.name, folder, seed, short, Page(f"Study: {folder.name}"), say)
    result.page.note(f"All our data are simulated, from seed {seed}.{' This was a short run.' * short}")
    try:
        script(result)
    except RtoError:
        raise
    except Exception as error:
        raise CaseError(f"{name}: {describe_failure(error)}") from error
    return result
