"""Logs on standard error: short for a command, with the time for a service, or as JSON lines."""

import json
import logging
import re
import sys
from typing import Literal

from codawatch import times

LogFormat = Literal["plain", "json"]


def printable(text: str) -> str:
    """Escape a terminal's control codes, which file names and headers may hold."""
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
            if self.style == "plain":
                text = f"{time} {level}: {text}"
            elif record.levelno > logging.INFO:
                text = f"{level}: {text}"
            line = "\n".join(map(printable, text.split("\n")))
        try:
            sys.stderr.write(line + "\n")
            sys.stderr.flush()
        except (OSError, ValueError):
            return  # a full or closed log must not stop the work


HANDLER = _Handler()


def start_logging() -> None:
    """Send the program's log, and Python's warnings, to standard error."""
    logging.getLogger().addHandler(HANDLER)
    logging.getLogger("codawatch").setLevel(logging.INFO)
    logging.captureWarnings(True)


def use_format(kind: LogFormat, *, is_service: bool) -> None:
    """Choose the format of the log. The plain lines of a service carry the time, and those of a command do not."""
    HANDLER.style = "short" if kind == "plain" and not is_service else kind


def is_for_people() -> bool:
    """Tell whether the log is being read as it comes, and not kept by a service manager."""
    return HANDLER.style == "short"
