"""Printing: tables for people, JSON for programs. Text from users and tags is never read as markup."""

import json
import re
import sys
from collections.abc import Iterable, Iterator, Sequence, Sized
from contextlib import AbstractContextManager, redirect_stdout
from typing import TYPE_CHECKING, Any, TextIO, TypeVar

if TYPE_CHECKING:
    from rich.console import Console

T = TypeVar("T")


def plain(text: str) -> str:
    """`text` without the control characters that a terminal would act on."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


def console(stderr: bool = False) -> "Console":
    from rich.console import Console

    stream = sys.stderr if stderr else sys.stdout
    if hasattr(stream, "reconfigure"):
        stream.reconfigure(errors="replace")  # a terminal with a legacy code page still gets its report
    return Console(
        file=stream, markup=False, emoji=False, highlight=False, width=None if stream.isatty() else 130
    )


def say(text: str = "", style: str | None = None) -> None:
    console().print(plain(text), style=style, soft_wrap=True)


def complain(text: str) -> None:
    for line in plain(text).splitlines():
        print(f"error: {line}", file=sys.stderr)


def aside() -> AbstractContextManager[TextIO]:
    """Send what a user's model prints to standard error, where it cannot spoil the report or the JSON."""
    return redirect_stdout(sys.stderr)


def emit(record: Any, stream: TextIO | None = None) -> None:
    """One line of JSON."""
    print(json.dumps(record, allow_nan=False, default=lambda time: time.isoformat()), file=stream, flush=True)


def table(title: str, headers: Sequence[str], rows: Iterable[Sequence[str]], note: str = "") -> None:
    """A table, without its empty columns. A header that starts with ">" is right-aligned."""
    from rich import box
    from rich.table import Table

    rows = list(rows)
    if not rows:
        return
    kept = [i for i in range(len(headers)) if any(row[i] for row in rows)]
    grid = Table(
        box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True, header_style="dim"
    )
    for header in (headers[i] for i in kept):
        right = header.startswith(">")
        grid.add_column(
            plain(header.lstrip(">")), justify="right" if right else "left", no_wrap=right, overflow="fold"
        )
    for row in rows:
        grid.add_row(*(plain(row[i]) for i in kept))
    say(f"\n{title}", "bold")
    screen = console()
    with screen.capture() as captured:
        screen.print(grid)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))
    if note:
        say(note, "dim")


def progress(items: Iterable[T], label: str) -> Iterator[T]:
    """`items`, with a progress bar on standard error."""
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console(stderr=True), redirect_stdout=False, refresh_per_second=4) as bar:
        task = bar.add_task(label, total=len(items) if isinstance(items, Sized) else None)
        for item in items:
            yield item
            bar.advance(task)
