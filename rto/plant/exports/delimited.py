"""Text tables: the separator, the cells, and a last line that was cut off."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from rto.errors import DataError
from rto.plant.exports import limits
from rto.plant.exports.cells import NULLS, Kind, is_reading, kind
from rto.plant.exports.grid import HEAD_ROWS, Grid, Request, note
from rto.plant.exports.options import SEPARATORS, ExportOptions, setting
from rto.plant.exports.pieces import read_pieces

_WORD = re.compile(r'"[^"]*"|\S*\d[-/.]\w+[-/.]\d+ +\d\d?:\d\S*(?: [AaPp][Mm]\b)?|\S+(?: [AaPp][Mm]\b)?')


def open_text(path: Path, options: ExportOptions) -> Grid:
    """The grid of a text file."""
    pieces, encoding = read_pieces(path, options.encoding)
    separator = SEPARATORS.get(options.separator or "", options.separator)
    if declared := re.match(rb'"?sep=([ -/:-@|~\t])"?[,;]*(?=\n)', pieces[0]):
        separator, pieces[0] = separator or declared[1].decode(), pieces[0][declared.end() :]
    sample = _first_lines(pieces[0])
    separator = separator or _separator(sample[:120])
    if separator == " ":
        aligned = _aligned(sample)
        for index, piece in enumerate(pieces):
            pieces[index] = "\n".join(_with_tabs(piece.decode().split("\n"), aligned)).encode()
        sample = _first_lines(pieces[0])
    mark = separator.replace(" ", "\t")
    reader = csv.reader((line + "\n" for line in sample), delimiter=mark, skipinitialspace=True)
    head, lines = [], [1]
    try:
        for row in reader:
            limits.check(len(row), "columns")
            head.append([cell.strip() for cell in row])
            lines.append(reader.line_num + 1)
    except csv.Error as error:
        raise DataError(f"line {lines[-1]} cannot be split into cells ({error}); check its quotes") from None
    blocks = partial(_blocks, pieces, separator, head, lines)
    return Grid("text", head, lines[:-1], blocks, separator, encoding)


def _first_lines(piece: bytes) -> list[str]:
    lines = [line.decode().removesuffix("\n") for line in islice(io.BytesIO(piece), HEAD_ROWS)] or [""]
    limits.check(max(map(len, lines)), "characters in a line")
    return lines


def _separator(sample: list[str]) -> str:
    """The separator that leaves the least text unexplained as numbers and times; " " is any whitespace."""
    filled = [line[:5000] for line in sample if line.strip()]
    lines = filled[len(filled) // 3 :]  # past any title
    unexplained = {}
    for mark in "\t;|, ":
        split = _with_tabs(lines, _aligned(sample)) if mark == " " else lines
        rows = [
            next(csv.reader([row], delimiter=mark.strip() or "\t", skipinitialspace=True)) for row in split
        ]
        left = [[cell for cell in map(str.strip, row) if _is_prose(cell)] for row in rows]
        if any(len(row) > max(len(cells), 1) for row, cells in zip(rows, left, strict=True)):
            unexplained[mark] = sum(len(cell) for row in left for cell in row) * (1.3 if mark == " " else 1)
            unexplained[mark] += 0.1 * (mark not in filled[0])  # the first line breaks a tie
    if "\t" in unexplained:
        unexplained.pop(" ", None)
    titles = [line for line in filled if kind(line.strip().strip('"')) is Kind.TEXT]
    leading = titles == filled[: len(titles)] and 0 < 2 * len(titles) <= len(filled)
    dated = any(kind(line.strip()) is Kind.TIME for line in lines)  # a date, a space and a whole number
    if leading and not dated and not re.search("[,;|\t]", titles[-1]):
        return "\t"  # one titled column, in which any comma belongs to a number
    return min(unexplained, key=lambda mark: unexplained[mark], default="\t" if len(titles) < 2 else ",")


def _is_prose(cell: str) -> bool:
    return kind(cell) is Kind.TEXT and not is_reading(cell)


def _aligned(sample: list[str]) -> bool:
    """Whether columns stand two or more spaces apart, so that one space is part of a cell."""
    cells = Counter(
        kind(cell) is Kind.TEXT and any(kind(word) is not Kind.TEXT for word in cell.split())
        for line in sample[len(sample) // 3 :]
        for cell in re.split(r"\s{2,}", line[:5000].strip())
    )
    return cells[True] * 50 <= cells[False] and any("  " in line.strip() for line in sample)


def _with_tabs(lines: list[str], aligned: bool) -> Iterator[str]:
    for line in lines:
        words = _WORD.findall(line) if ":" in line or '"' in line else line.split()
        if aligned and any(kind(word) is Kind.TEXT for word in words):
            words = re.split(r"\s{2,}|\t", line.strip())
        yield "\t".join(words)


def _blocks(
    pieces: list[bytes],
    separator: str,
    head: list[list[str]],
    lines: list[int],
    request: Request,
    notes: list[str],
) -> Iterator[pd.DataFrame]:
    mark = separator.replace(" ", "\t")
    line = lines[request.start]
    blocks = [pieces[0].split(b"\n", line - 1)[-1], *pieces[1:]]
    counts = [np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")) for block in blocks]
    limits.check(int(sum(counts)) * request.width, "cells")
    tail = b"".join(block[-500_000:] for block in blocks[-2:])[-500_000:]
    if not tail.endswith(b"\n") and _cut_off(tail, mark, request.width):
        blocks[-1] = blocks[-1][: blocks[-1].rfind(b"\n") + 1]
        note(notes, [line + int(sum(counts))], "skipped, because the file ends in the middle of it")
    short: list[int] = []
    free = (
        frozenset(
            n
            for n, cell in enumerate(head[request.start][: request.width])
            if kind(cell) in (Kind.TEXT, Kind.TIME)
        )
        - request.numeric
    )
    for block, count in zip(blocks, map(int, counts), strict=True):
        if block:
            frame = _parse(
                block, mark, request, range(line, line + count + (not block.endswith(b"\n"))), free
            )
            short += _short_lines(block, frame, mark, line)
            yield frame
        line += count
    if short and separator == " ":
        raise DataError(
            f"line {short[0]} has fewer than {request.width} cells, and spaces do not show which is missing; "
            "write NaN in the gap, or export with commas or tabs"
        )
    note(notes, short, f"fewer than {request.width} cells; the last columns are taken as blank")


def _parse(block: bytes, mark: str, request: Request, lines: range, free: frozenset[int]) -> pd.DataFrame:
    """pandas is quickest with the `free` columns of text, whose type it is left to find."""
    width = request.width
    try:
        frame = pd.read_csv(
            io.BytesIO(mark.encode() * width + b"\n" + block),  # a spare column shows rows that are too long
            sep=mark,
            header=0,
            names=range(width + 1),
            dtype=dict.fromkeys(set(range(width + 1)) - request.numeric - free, object),
            decimal=request.decimal if request.decimal != mark else ".",
            na_values=list(NULLS),
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=f"{mark} ".encode() in block[:100_000],  # it slows the parser by half
            low_memory=False,
        )
    except (pd.errors.ParserError, OverflowError):
        frame = None
    plain = frame is not None and isinstance(frame.index, pd.RangeIndex) and frame[width].isna().all()
    if frame is None or not plain or len(frame) != len(lines):
        return _parse_slowly(block, mark, request, lines.start)
    if any(pd.api.types.infer_dtype(frame[column]) != "string" for column in free):
        return _parse(block, mark, request, lines, frozenset())  # or the tag 007 would be 7
    frame.index = pd.RangeIndex.from_range(lines)
    del frame[width]
    return frame


def _parse_slowly(block: bytes, mark: str, request: Request, first: int) -> pd.DataFrame:
    """Row by row, to keep count of lines where cells span several, and to say what is wrong."""
    reader = csv.reader(io.StringIO(block.decode() + "\n"), delimiter=mark, skipinitialspace=True)
    rows, line = {}, first
    try:
        for row in reader:
            for cell in row:
                if "\n" in cell and cell.count(mark) >= request.width - 1:
                    raise csv.Error("a quote is never closed")
            comment = row and row[0].startswith("#") and " " in row[0]
            if "".join(row[request.width :]).strip() and not comment:
                if any(kind(cell.strip()) in (Kind.NUMBER, Kind.TIME) for cell in row[: request.width]):
                    raise DataError(
                        f"line {line} has {len(row)} cells where the table has {request.width}; quote any "
                        f"cell that holds the separator, or set {setting('separator', ';')}"
                    )
                row = [" ".join(row)]  # a sentence
            rows[line] = (row + [""] * request.width)[: request.width]
            line = first + reader.line_num
    except csv.Error as error:
        raise DataError(f"line {line} cannot be split into cells ({error}); check its quotes") from None
    return pd.DataFrame(list(rows.values()), index=list(rows), dtype=object)


def _short_lines(block: bytes, frame: pd.DataFrame, mark: str, first: int) -> list[int]:
    open_ended = frame.index[np.asarray(frame.iloc[:, -1].isna() | (frame.iloc[:, -1] == ""))]
    lines = block.split(b"\n") if len(open_ended) else []
    return [
        line
        for line in open_ended
        if line - first < len(lines)
        and 0 < lines[line - first].count(mark.encode()) < frame.shape[1] - 1
        and not lines[line - first].startswith(b"#")
    ]


def _cut_off(tail: bytes, mark: str, width: int) -> bool:
    """Whether a last line without a newline is visibly unfinished, going by the lines before it."""
    lines = [line for line in tail.decode(errors="replace").split("\n")[-51:] if line.strip()]
    if not lines or not tail.rsplit(b"\n", 1)[-1].strip():
        return False
    if lines[-1].count('"') % 2:
        return not any(line.count('"') % 2 for line in lines[:-1])
    *earlier, last = (next(csv.reader([line[:100_000]], delimiter=mark)) for line in lines)
    if len(last) < min(len(earlier[-1]) if earlier else width, width):
        return True
    cell = last[-1].strip()
    # In a long table, only the rows of the same tag say what its numbers look like.
    tag = [n for n, text in enumerate(last[:-1]) if kind(text.strip()) is Kind.TEXT][:1]
    if not all(kind(row[n].strip()) is Kind.TEXT for row in earlier for n in tag if n < len(row)):
        tag = []
    above = [
        row[-1].strip() for row in earlier if len(row) == len(last) and all(row[n] == last[n] for n in tag)
    ]
    if kinds := [other for other in above if kind(other) is Kind.TIME]:
        return len(cell) < min(map(len, kinds))
    above = [other for other in above if kind(other) is Kind.NUMBER and other[-1].isdigit()]
    if not above or not re.fullmatch(r"[-+.,\d]+(?:[eE][-+]?\d*)?", cell):
        return False
    if not cell[-1].isdigit():
        return True
    whole, decimals, exponent = np.array([_digits(other) for other in above]).T
    own = _digits(cell)
    padded = len(set(decimals)) == 1 and (len(above) >= 20 or any(other.endswith("0") for other in above))
    lost_whole = own[1] == 0 and own[0] < whole.min() and (len(above) > 1 or decimals.min() > 0)
    return bool(own[2] < exponent.min() or lost_whole or (padded and own[1] < decimals.min()))


def _digits(number: str) -> tuple[int, int, int]:
    """How many digits stand before the decimal mark, after it, and in the exponent."""
    mantissa, _, exponent = number.lower().lstrip("+-").partition("e")
    whole, _, decimals = mantissa.replace(",", ".").partition(".")
    return len(whole), len(decimals), len(exponent)
