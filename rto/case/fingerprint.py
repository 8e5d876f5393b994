"""Telling whether a model is still the one that a stored cycle used."""

import hashlib
import re
import sys
from pathlib import Path

from rto.case.schema import ModelTable
from rto.model.contract import Model


def model_files(table: ModelTable, folder: Path) -> list[Path]:
    """The model's own files: a script with its FMUs and what it imports from beside it, or the files
    that a command names.
    """
    where = (table.path or "").rpartition(":")[0].replace("\\", "/")
    names = table.command or [where if where.endswith(".py") else f"{where.replace('.', '/')}.py"]
    files = [
        folder / name for name in names if len(name) < 200 and not Path(name).is_absolute() or name is where
    ]
    files = [file for file in files if file.is_file()]
    for file in files:  # grows as it goes
        source = file.read_text("utf-8", "replace") if file.suffix == ".py" else ""
        for name in re.findall(r"^\s*(?:from|import)\s+(\w+)", source, re.MULTILINE):
            beside = [file.with_name(f"{name}.py"), *sorted((file.parent / name).rglob("*.py"))]
            files.extend(other for other in beside if other.is_file() and other not in files)
        fmus = [file.parent / name for name in re.findall(r"""["']([^"'\n]{1,200}\.fmu)["']""", source)]
        files.extend(other for other in dict.fromkeys(fmus) if other.is_file() and other not in files)
    return files


def fingerprint(table: ModelTable, folder: Path, model: Model) -> str:
    """A digest of the model's files (its whole package, if it is installed), its defaults and its tears."""
    files = model_files(table, folder)
    module = sys.modules.get(re.split(r"[.:]", table.path or "")[0])
    if not files and module is not None and module.__file__:
        top = Path(module.__file__)
        files = sorted(top.parent.rglob("*.py")) if top.name == "__init__.py" else [top]
    digest = hashlib.sha256(repr((model.inputs, model.tears)).encode())
    for file in files:
        digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]
