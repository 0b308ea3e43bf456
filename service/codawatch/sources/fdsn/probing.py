"""Find out whether a dataselect service has any data of a selector, while downloading next to nothing."""

from collections.abc import Iterator, Mapping
from functools import partial

from codawatch.formats.miniseed.raw_records import parse_records
from codawatch.sources.fdsn.post_then_get import Reply, post_then_get
from codawatch.sources.fdsn.selections import Selection
from codawatch.sources.fdsn.session import TOO_LARGE, PassingError, RefusedError, Session
from codawatch.times import DAY_S

_FIRST_WINDOW_S = 600
_MOST_BYTES = 2**20  # the longest record that is expected


class _FoundError(Exception):
    """Ends the download at the first record."""


def has_data(session: Session, selector: str, start: int, end: int) -> bool | None:
    """
    Say whether the service has a record of `selector` from `start` to `end`. None if it refuses so long a span.

    A short window is tried first, so only a selector with little or no data costs a long request. Raises
    `RefusedError` or `OutageError` if the service cannot be used.
    """
    last_day = max(end - DAY_S, start)
    windows = [(last_day, min(last_day + _FIRST_WINDOW_S, end)), (last_day, end), (start, end)]
    send = partial(_ask_for_a_record, session)
    for number, (window_start, window_end) in enumerate(dict.fromkeys(windows)):
        try:
            if post_then_get(session, "dataselect", [Selection(selector, window_start, window_end)], send):
                return True
        except RefusedError as error:
            took_shorter_window = number > 0
            if error.status in TOO_LARGE or (error.status == 400 and took_shorter_window):
                return None
            raise
    return False


def _ask_for_a_record(session: Session, query: Mapping[str, str] | None, body: str | None) -> Reply:
    while True:
        try:
            session.ask("dataselect", _read_first_record, query, body)
        except _FoundError:
            session.note_progress()
            return Reply.DATA
        except PassingError as error:
            session.back_off(error)
        else:
            session.note_progress()
            return Reply.NO_DATA


def _read_first_record(chunks: Iterator[bytes]) -> None:
    content = b""
    for chunk in chunks:
        content += chunk
        if parse_records(content, unpack=False).used_bytes:
            raise _FoundError
        if len(content) > _MOST_BYTES:
            break
    if content:
        raise PassingError("the reply of its dataselect service is not miniSEED")
