"""The `rto` command: it parses, calls and prints."""

import atexit
import gc
import os
import sys
from importlib import import_module

from rto.errors import ModelError, RtoError

COMMANDS = (
    "cases",
    "calibrate",
    "cycles",
    "schedule",
    "serve",
    "replay",
    "compare",
    "data",
    "steady",
    "benefit",
    "plant",
    "trial",
    "drill",
    "sensor",
    "study",
)


def main() -> None:
    # The matrices are small: BLAS threads only contend with each other and with parallel workers.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    # Collections during the imports and at exit free next to nothing, and slow a short command.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    for module in COMMANDS:  # importing one registers its commands
        import_module(f"rto.cli.{module}")
    from rto.cli.app import app
    from rto.cli.output import complain

    try:
        app(prog_name="rto")
    except RtoError as error:
        complain(str(error))
        sys.exit(3 if isinstance(error, ModelError) else 2)
