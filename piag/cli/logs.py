"""The log, on standard error. Text from files and peers cannot forge a line or move the cursor."""

import logging
import sys
import time
from dataclasses import dataclass
from typing import Literal, TypeAlias

from piag_core.options import option

Level: TypeAlias = Literal["debug", "info", "warning", "error"]
_PACKAGES = ("piag", "piag_core", "master_service", "worker_service")


@dataclass(frozen=True)
class LogOptions:
    log_level: Level | None = option(
        None, "The least that is logged. Default: info for a service, else warning."
    )


def printable(text: str) -> str:
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def start_logging(level: Level, *, timestamps: bool = False) -> None:
    """The level is for this product's own records. Of libraries, warnings are enough."""
    root = logging.getLogger()
    for handler in [handler for handler in root.handlers if isinstance(handler, _Lines)]:
        root.removeHandler(handler)
    root.addHandler(_Lines(timestamps))
    for package in _PACKAGES:
        logging.getLogger(package).setLevel(level.upper())


class _Lines(logging.Handler):
    def __init__(self, timestamps: bool) -> None:
        super().__init__()
        self._timestamps = timestamps

    def emit(self, record: logging.LogRecord) -> None:
        line = f"{record.levelname.lower()}: {printable(record.getMessage())}"
        if self._timestamps:
            line = time.strftime("%Y-%m-%dT%H:%M:%SZ ", time.gmtime(record.created)) + line
        if record.exc_info:
            line += "\n" + logging.Formatter().formatException(record.exc_info)
        try:
            # Looked up each time, because the live display puts its own in place.
            sys.stderr.write(line + "\n")
        except (OSError, ValueError):
            return  # A closed terminal must not end the job.
