"""Logs as JSON lines, without passwords."""

import json
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any, TextIO

from rto.errors import RtoError

LOGGER = logging.getLogger("rto.scheduler")


def log(level: int, event: str, message: str, **fields: Any) -> None:
    LOGGER.log(level, "%s", message, extra={"rto": {"event": event, **fields}})


class Trouble:
    """Logs a fault when it begins, changes and ends, rather than at every attempt."""

    def __init__(self, event: str, recovery: str) -> None:
        self._event, self._recovery, self._last = event, recovery, ""

    def report(self, message: str) -> None:
        if message != self._last:
            log(logging.ERROR, f"{self._event}_failed", message)
        self._last = message

    def clear(self) -> None:
        if self._last:
            log(logging.INFO, f"{self._event}_recovered", self._recovery)
        self._last = ""


class JsonLines(logging.Formatter):
    def __init__(self, redact: Callable[[str], str]) -> None:
        super().__init__()
        self._redact = redact

    def format(self, record: logging.LogRecord) -> str:
        try:
            message = record.getMessage()
        except (TypeError, ValueError):  # logging would print the arguments as they are
            message = f"{record.msg} {record.args}"
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "event": "library",
            "message": self._redact(message),
            **getattr(record, "rto", {}),
        }
        if record.exc_info:
            line["traceback"] = self._redact(self.formatException(record.exc_info))
        return json.dumps(line, default=lambda time: time.isoformat())


@contextmanager
def logging_to(stream: TextIO | None, redact: Callable[[str], str]) -> Iterator[None]:
    """Send the scheduler's log, Python's warnings and the libraries' warnings and errors to `stream`."""
    handler, level = logging.StreamHandler(stream), LOGGER.level
    handler.setFormatter(JsonLines(redact))

    def clean(record: logging.LogRecord) -> bool:
        """For the handlers of a program that calls rto."""
        record.msg, record.args = redact(record.getMessage()), ()
        return True

    LOGGER.addFilter(clean)
    if stream is not None:
        logging.root.addHandler(handler)
        LOGGER.setLevel(logging.INFO)
        logging.captureWarnings(True)
    try:
        yield
    except Exception as error:
        if stream is not None and not isinstance(error, RtoError):
            LOGGER.critical("The scheduler has crashed.", exc_info=True, extra={"rto": {"event": "crashed"}})
            vars(error)["logged"] = True
        raise
    finally:
        LOGGER.removeFilter(clean)
        if stream is not None:
            logging.captureWarnings(False)
            LOGGER.setLevel(level)
            logging.root.removeHandler(handler)
