import ast

import pytest

import rto
import rto.control
import rto.sensors

PUBLIC = {"rto": rto, "rto.sensors": rto.sensors, "rto.control": rto.control}
SCRIPTS = sorted(rto.bundled_cases()["ngpu"].parent.glob("*/*.py"))


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_bundled_script_uses_only_public_names(script):
    for node in ast.walk(ast.parse(script.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == "rto":
            assert node.module in PUBLIC
            assert {alias.name for alias in node.names} <= set(PUBLIC[node.module].__all__)
        elif isinstance(node, ast.Import):
            assert {alias.name for alias in node.names if alias.name.startswith("rto.")} <= set(PUBLIC)
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "rto":
            assert node.attr in (*rto.__all__, "sensors", "control")
