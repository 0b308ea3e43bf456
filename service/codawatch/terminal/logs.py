"""Logs on standard error: short for a command, with the time for a service, or as JSON lines."""

import json
import logging
import re
import sys
from typing import Literal

from codawatch import times

LogFormat = Literal["plain", "json"]


def printable(text: str) -> str:
    """File names and headers may hold a terminal's control codes."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


class _Handler(logging.Handler):
    style: Literal["short", "plain", "json"] = "short"

    def emit(self, record: logging.LogRecord) -> None:
        level = record.levelname.lower()
        time = times.iso(int(record.created))
        text = self.format(record)
        if self.style == "json":
            context = {name: getattr(record, name) for name in ("volcano", "stage") if hasattr(record, name)}
            line = json.dumps({"time": time, "level": level, "logger": record.name, "message": text} | context)
        else:
            head = f"{time} {level}: " if self.style == "plain" else f"{level}: " * (record.levelno > logging.INFO)
            line = "\n".join(map(printable, (head + text).split("\n")))
        try:
            sys.stderr.write(line + "\n")
            sys.stderr.flush()
        except (OSError, ValueError):
            return  # a full or closed log must not stop the work


HANDLER = _Handler()


def start_logging() -> None:
    logging.getLogger().addHandler(HANDLER)
    logging.getLogger("codawatch").setLevel(logging.INFO)
    logging.captureWarnings(True)


def use_format(kind: LogFormat, *, is_service: bool) -> None:
    HANDLER.style = "json" if kind == "json" else "plain" if is_service else "short"


def is_for_people() -> bool:
    return HANDLER.style == "short"
