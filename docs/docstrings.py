"""Turn the examples and the argument lists of docstrings into Markdown, for the manual's API page.

The stock Google parser takes one name to an entry, where ours may share one: "start, end: ...".
"""

import re
from typing import Any

import griffe

EXAMPLE = re.compile(r"^>>> .*(?:\n.+)*", re.MULTILINE)
SECTION = re.compile(r"^([A-Z]\w+):\n((?: {4}.*\n?)+)", re.MULTILINE)
ENTRY = re.compile(r"^ {4}([\w*]+(?:, [\w*]+)*):", re.MULTILINE)


def _section(found: re.Match[str]) -> str:
    entries = ENTRY.sub(r"- `\1`:", found[2])
    return f"\n**{found[1]}**\n\n" + re.sub(r"(?m)^ +", "", entries)


class AsMarkdown(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            text = SECTION.sub(_section, obj.docstring.value)
            obj.docstring.value = EXAMPLE.sub(r"\n```pycon\n\g<0>\n```", text)
