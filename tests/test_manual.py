"""The manual's notebook runs, and its reference covers the public names. `make docs` checks the links."""

import json
import re
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import pytest

DOCS = Path(__file__).parents[1] / "docs"


def test_the_notebook_runs_and_takes_the_recycle_to_each_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    names = {}
    for cell in json.loads((DOCS / "first-cycle.ipynb").read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert names["cycle"].targets["recycle_out"] == pytest.approx(7.5, rel=1e-6)
    assert names["limited"].targets["feed"] == pytest.approx(39 / 3.6, rel=1e-6)
    assert {"published", "not_steady"} <= set(names["frame"]["status"])


def test_the_api_page_has_the_public_names_and_no_others():
    page = (DOCS / "api.md").read_text("utf-8")
    packages = [import_module(name) for name in re.findall(r"^## `(.+)`", page, re.MULTILINE)]
    public = {getattr(package, name) for package in packages for name in package.__all__}
    assert {resolve_name(path) for path in re.findall(r"^::: (.+)", page, re.MULTILINE)} == public
