"""Ask by POST, and again by GET where the server's "no data" to a POST cannot be believed."""

from collections.abc import Callable, Mapping, Sequence
from enum import Enum, auto

from codawatch.sources.fdsn.selections import Selection
from codawatch.sources.fdsn.session import RefusedError, Session

_TAKES_NO_GET = (400, 404, 405, 501)


class Reply(Enum):
    """What one request brought."""

    NO_DATA = auto()  # the server says that it has none
    EMPTY = auto()  # it does not say so, but sent nothing of use
    DATA = auto()


Send = Callable[[Mapping[str, str] | None, str | None], Reply]  # given either a GET's query or a POST's body


def post_then_get(
    session: Session,
    service: str,
    selections: Sequence[Selection],
    send: Send,
    *,
    options: Mapping[str, str] | None = None,
    raise_refusals: bool = False,
) -> bool:
    """
    Ask for the selections through `send`, which keeps what comes. False if the server has none of it.

    A refused POST raises `RefusedError`. After a refused GET the answer to the POST stands; with `raise_refusals` it
    does so only if the server takes no GET at all.
    """
    options = options or {}
    lines = [f"{name}={value}\n" for name, value in options.items()]
    lines += [selection.line() for selection in selections]
    reply = send(None, "".join(lines))
    if reply is Reply.DATA:
        session.post_trust.note_data(service)
    if reply is not Reply.NO_DATA:
        return True
    if session.post_trust.is_earned(service):
        return False

    has_some = False
    for selection in selections:  # a GET takes only one
        try:
            if send({**selection.query(), **options}, None) is not Reply.NO_DATA:
                has_some = True
        except RefusedError as error:
            if not raise_refusals:
                continue
            if error.status in _TAKES_NO_GET:
                break
            raise
    return has_some
