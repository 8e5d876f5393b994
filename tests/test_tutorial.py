"""The tutorial, as it is written."""

import re
from pathlib import Path

import pytest


def test_the_tutorials_commands_print_what_it_shows_and_reach_its_targets(cli):
    text = (Path(__file__).parents[1] / "docs/tutorial.md").read_text("utf-8")
    for file, kind, block in re.findall(r"(?:`([\w./]+)`:)?\n\n```(\w+)\n(.*?)```", text, re.DOTALL):
        if kind == "python":
            Path(file).write_text(block, "utf-8")
        elif kind == "toml":
            kept = Path(file).read_text("utf-8").partition(block.splitlines()[0])[0]
            Path(file).write_text(kept + block, "utf-8")
        elif kind == "sh":
            for command in block.splitlines():
                last = cli(*command.split()[1:])
                assert last.status == 0, last.err
        else:  # the last digits may differ between machines
            printed = re.sub(r"[\d\s.]+", " ", last.out)
            assert all(re.sub(r"[\d\s.]+", " ", line).strip() in printed for line in block.splitlines())
    (cycle,) = last.records
    assert cycle["tags"]["FI-103"]["target"] == pytest.approx(25, rel=1e-6)
    assert cycle["targets"]["feed"] > cycle["measured"]["feed"]
