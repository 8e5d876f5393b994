"""Finding the model that a case names."""

import hashlib
import importlib
import inspect
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

from rto.case.schema import ModelTable
from rto.errors import CaseError, suggest
from rto.model.contract import Model
from rto.model.passes import describe_failure


def load_model(table: ModelTable, folder: Path) -> Model:
    """The case's model, with the case's own defaults."""
    model = _simulator(table, folder) if table.path is None else _import_model(table.path, folder)
    for key in ("inputs", "steps"):
        for name in getattr(table, key):
            if name not in model.inputs:
                raise CaseError(
                    f'model.{key}: "{name}" is not an input of the model{suggest(name, model.inputs)}'
                )
    if not table.inputs:
        return model
    inputs = {**model.inputs, **table.inputs}
    return replace(model, inputs=inputs, loop=model.loop and replace(model.loop, inputs=inputs))


def _simulator(table: ModelTable, folder: Path) -> Model:
    from rto.model.external import from_command

    return from_command(
        table.command or [],
        table.inputs,
        bounds={name: (ends.min, ends.max) for name, ends in table.bounds.items()},
        folder=folder,
        timeout=table.timeout.total_seconds(),
        **table.model_dump(include={"tears", "units", "persistent", "workers", "cache", "noise"}),
    )


def _built(found: Any) -> Any:
    """A function that builds the model is welcome in its place. One that needs arguments is no builder."""
    if not callable(found):
        return found
    with suppress(ValueError):  # some callables have no signature
        try:
            inspect.signature(found).bind()
        except TypeError:
            return found
    return found()


def _import_model(path: str, folder: Path) -> Model:
    model = import_named(path, folder, "model.path", _built)
    if not isinstance(model, Model):
        advice = "; name the Model that wraps it, or a function of no arguments that returns one"
        advice = advice if callable(model) else ""
        raise CaseError(f'model.path: "{path}" is a {type(model).__name__}, not an rto.Model{advice}')
    return model


def import_named(
    path: str, folder: Path, place: str, build: Callable[[Any], Any] = lambda found: found
) -> Any:
    """What "file.py:name" or "package.module:name" names, passed through `build`.

    Errors start with `place`.
    """
    where, _, name = path.rpartition(":")
    if not where or not name.isidentifier():
        raise CaseError(f'{place}: "{path}" must read "file.py:name" or "package.module:name"')
    file = folder / where.replace("\\", "/")
    if where.endswith(".py") and not file.is_file():
        nearby = [other.name for other in folder.glob("*.py")]
        raise CaseError(f"{place}: there is no file {file}{suggest(where, nearby)}")
    beside = str(file.parent if where.endswith(".py") else folder)
    before = set(sys.modules)
    sys.path.insert(0, beside)
    try:
        module = _run_file(file) if where.endswith(".py") else importlib.import_module(where)
        found = getattr(module, name, None)
        built = build(found)
    except (Exception, SystemExit) as error:
        raise CaseError(f'{place}: "{path}" cannot be loaded: {describe_failure(error)}') from error
    finally:
        sys.path.remove(beside)
        # Two cases may each have a helper module of the same name: neither must get the other's.
        for key in set(sys.modules) - before:
            top = key.partition(".")[0]
            if top not in before and any(
                Path(beside, end).exists() for end in (f"{top}.py", f"{top}/__init__.py")
            ):
                del sys.modules[key]
    if found is None:
        models = [key for key, value in vars(module).items() if isinstance(value, Model)]
        raise CaseError(f'{place}: {where} defines no "{name}"{suggest(name, models)}')
    return built


def _run_file(file: Path) -> ModuleType:
    """Run the source itself: cached bytecode can outlive an edit made within the same second."""
    module = ModuleType(f"rto_model_{hashlib.sha256(bytes(file.resolve())).hexdigest()[:12]}")
    module.__file__ = str(file)
    sys.modules[module.__name__] = module  # dataclasses look their module up
    exec(compile(file.read_bytes(), str(file), "exec"), vars(module))
    return module
