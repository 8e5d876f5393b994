"""Coverage-guided fuzzing of the case loader, which may raise nothing but an RtoError.

Run, with atheris installed: python fuzz/case_loader.py -max_total_time=600 -timeout=60
Only the reactor's model file is ever loaded: a case that names other code is parsed, and no more.
"""

import os
import random
import re
import shutil
import sys
import tempfile
from pathlib import Path

import atheris

os.environ["RTO_CACHE"] = "none"
with atheris.instrument_imports(include=["rto"]):
    from rto.case.load import build_case
    from rto.case.parse import parse
    from rto.case.toml_file import read_text
    from rto.errors import RtoError

RELEASED = Path(__file__).parents[1] / "tests" / "released"
MODEL = "plant.py:model"
KEYS = [
    line.split(" = ")[0].replace("[]", "").split(".")
    for line in (RELEASED / "surface" / "case-keys.txt").read_text().splitlines()[1:]
]
NAMES = ["feed", "k", "product", "recycle", "profit", "FI-101", '"FI-101.HI"', "other", '""']
VALUES = [
    *("0", "-1", "0.5", "1e308", "nan", "inf", "9" * 400, "9" * 5000, "true", "2024-03-14", "08:00:00"),
    *("[]", "[0, 1]", f"[0, {'9' * 400}]", '["feed", "k"]', "[{}]", "[" * 900 + "]" * 900, "{}"),
    *("{ min = 1, max = 0 }", '{ max = "FI-101" }', "{ feed = 1 }", '[{ tags = ["FI-101"], value = 1 }]'),
    *('""', '"feed"', '"FI-101"', '"1 h"', '"t/h"', '"degC"', '"kg/(m s"', '"mol%"', '"dB/m9"', '"${X}"'),
    *('"feed ** k / 0"', f'"{"-" * 900}k"', '"\\u0000"', '"+25:00"', '"../.."', '"sqlite://"', '"a://[b"'),
]


def mutate(data: bytes, size: int, seed: int) -> bytes:
    """Most changes keep the text TOML, so that they reach the checks behind the parser."""
    choose = random.Random(seed)
    lines = data.split(b"\n")
    at, value, move = choose.randrange(len(lines)), choose.choice(VALUES).encode(), choose.randrange(7)
    if move == 0:
        return atheris.Mutate(data, size)
    if move == 1:
        del lines[at]
    elif move == 2:
        lines[at] = re.sub(rb'(?<=")[^"]+(?=")', lambda m: atheris.Mutate(m[0], 60), lines[at], count=1)
    elif move == 3:
        lines[at] = re.sub(rb"(?<== )[^{,}]+", lambda m: choose.choice([m[0], value]), lines[at])
    else:
        *table, key = (choose.choice(NAMES) if part == "*" else part for part in choose.choice(KEYS))
        title = f"[{'.'.join(table)}]".encode()
        if table and title not in lines:
            lines.append(title)
        lines.insert(lines.index(title) + 1 if table else 0, key.encode() + b" = " + value)
    return b"\n".join(lines)[:size]


def stay_offline(event: str, _: tuple[object, ...]) -> None:
    if event in ("socket.connect", "socket.getaddrinfo", "socket.sendto"):
        raise AssertionError(f"loading a case must not use the network ({event})")


def main(folder: Path) -> None:
    shutil.copy(RELEASED / "v1" / "plant.py", folder)
    (corpus := folder / "corpus").mkdir()
    for name in ("case.toml", "adaptive.toml", "closed-loop.toml"):
        shutil.copy(RELEASED / "v1" / name, corpus)
    path = folder / "case.toml"

    def load(data: bytes) -> None:
        path.write_bytes(data)
        try:
            settings = parse(text := read_text(path), environment=False)
            own = settings.model.path == MODEL and settings.model.command is None
            if own and not any(tag.sensor for tag in settings.tags.values()):
                build_case(text, path, settings)
        except RtoError:
            pass

    sys.addaudithook(stay_offline)
    given = [argument for argument in sys.argv[1:] if not argument.startswith("-")]
    atheris.Setup(
        [*sys.argv, "-max_len=8000", *([] if given else [str(corpus)])], load, custom_mutator=mutate
    )
    atheris.Fuzz()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
