"""The cases that ship with the package."""

import json
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rto.errors import CaseError, suggest


def bundled_cases() -> dict[str, Path]:
    """The folder of each bundled case, by name."""
    return {name: folder for name, folder in bundled_folders().items() if (folder / "case.toml").is_file()}


def bundled_studies() -> dict[str, Path]:
    return {name: folder for name, folder in bundled_folders().items() if (folder / "study.py").is_file()}


def bundled_folders() -> dict[str, Path]:
    """Every bundled case and study."""
    package = Path(__file__).resolve().parents[1]
    root = package / "_cases" if (package / "_cases").is_dir() else package.parent / "cases"
    return {file.parent.name: file.parent for file in sorted(root.glob("*/README.md"))}


def init_case(template: str, folder: str | Path) -> Path:
    """Copy a bundled case into a new or empty folder, and name it after that. Returns its case file."""
    cases, folder = bundled_folders(), Path(folder)
    if template not in cases:
        raise CaseError(f'there is no bundled case "{template}"{suggest(template, cases)}')
    with new_folder(folder):
        junk = shutil.ignore_patterns("__pycache__", "*.db", "*.db-*")
        shutil.copytree(
            cases[template], folder, ignore=junk, dirs_exist_ok=True, copy_function=shutil.copyfile
        )
        _rename(folder, template)
    return folder / ("case.toml" if template in bundled_cases() else "study.py")


def _rename(folder: Path, template: str) -> None:
    """Name each case after the folder: two of one name cannot share a database."""
    for path in folder.glob("*.toml"):
        text, name = path.read_text("utf-8"), json.dumps(folder.resolve().name[:150], ensure_ascii=False)
        if found := re.search(rf'^name = "{re.escape(template)}', text, re.MULTILINE):
            text = f"{text[: found.start()]}name = {name[:-1]}{text[found.end() :]}"
            path.write_text(text, "utf-8", "replace")


@contextmanager
def new_folder(folder: Path) -> Iterator[None]:
    """Make a folder to write a case into. One that holds anything is refused."""
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise CaseError(
                f"{folder} exists and is not an empty folder; choose another, so that nothing is lost"
            )
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise CaseError(f"cannot write the case to {folder}: {error.strerror or error}") from None
