"""A text file as pieces of whole lines, in UTF-8 with plain newlines."""

import io
from pathlib import Path
from typing import BinaryIO

from rto.errors import DataError
from rto.files import decode
from rto.plant.exports.options import setting

PIECE = 8_000_000  # bytes parsed at once: status text slows down only its own column of its own piece


def read_pieces(path: Path, encoding: str | None) -> tuple[list[bytes], str]:
    """At least one piece, and the file's encoding. Only a file that needs it is decoded as a whole."""
    with path.open("rb") as file:
        start = file.read(4096)
        file.seek(0)
        if encoding or b"\0" in start or b"\n" not in start:
            text, used = decode(file.read(), encoding)
            pieces = _cut(io.BytesIO(text.encode(errors="replace")))
        else:
            pieces, used = _cut(file), "utf-8"
            for index, piece in enumerate(pieces):
                if b"\r" in piece or not piece.isascii():
                    text, found = decode(piece)
                    pieces[index], used = text.encode(), used if found == "utf-8" else found
    pieces[-1] = pieces[-1].rstrip(b"\0\x1a")  # left by a crash, or by DOS
    for index, piece in enumerate(pieces):
        if b"\0" in piece:
            line = sum(part.count(b"\n") for part in (*pieces[:index], piece[: piece.index(0)])) + 1
            raise DataError(
                f"line {line} holds binary data, not {used} text; export as CSV, xlsx or Parquet, "
                f"or name the encoding, as in {setting('encoding', 'utf-16')}"
            )
    return pieces, used


def _cut(file: BinaryIO) -> list[bytes]:
    pieces = []
    while piece := file.read(PIECE):
        lines = [piece, file.readline()]
        quotes = sum(line.count(b'"') for line in lines if b'"' in line)
        while quotes % 2 and len(lines) < 100:  # not inside a quoted cell
            lines.append(file.readline())
            quotes += lines[-1].count(b'"')
        pieces.append(b"".join(lines))
    return pieces or [b""]
