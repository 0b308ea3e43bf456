"""Find out whether a dataselect service has any data of a selector, while downloading next to nothing."""

from collections.abc import Iterator

from codawatch.formats.miniseed.raw_records import parse_records
from codawatch.sources.fdsn.selections import selection_line, selection_query
from codawatch.sources.fdsn.session import PassingError, RefusedError, Session
from codawatch.times import DAY_S

_FIRST_WINDOW_S = 600
_MOST_BYTES = 2**20  # the longest record that is expected


class _FoundError(Exception):
    """Ends the download at the first record."""


def has_data(session: Session, selector: str, start: int, end: int) -> bool | None:
    """
    Whether the service has a record of `selector` between `start` and `end`. None if it will not take so long a span.

    A short window is tried first, so only a selector with little or no data costs a long request. Raises
    `RefusedError` or `OutageError` if the service cannot be used.
    """
    last_day = max(end - DAY_S, start)
    windows = [(last_day, min(last_day + _FIRST_WINDOW_S, end)), (last_day, end), (start, end)]
    for number, window in enumerate(dict.fromkeys(windows)):
        try:
            if _gives_record(session, None, selection_line(selector, *window)):
                session.post_trust.note_data("dataselect")
                return True
            if not session.post_trust.is_earned("dataselect") and _get_gives_record(session, selector, *window):
                return True
        except RefusedError as error:
            if error.status in (413, 414) or (error.status == 400 and number > 0):
                return None
            raise
    return False


def _get_gives_record(session: Session, selector: str, start: int, end: int) -> bool:
    try:
        return _gives_record(session, selection_query(selector, start, end), None)
    except RefusedError:
        return False  # the answer to the POST stands


def _gives_record(session: Session, query: dict[str, str] | None, body: str | None) -> bool:
    while True:
        try:
            session.ask("dataselect", _read_first_record, query, body)
        except _FoundError:
            session.note_progress()
            return True
        except PassingError as error:
            session.back_off(error)
        else:
            session.note_progress()
            return False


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
