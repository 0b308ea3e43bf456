"""Text files as editors and spreadsheets really save them."""

import codecs
import logging
import re
from pathlib import Path

from codawatch.errors import UnreadableFileError

log = logging.getLogger(__name__)

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, limit_bytes: int) -> str:
    """
    Read a file as UTF-8, UTF-16, UTF-32 or Windows-1252, and turn any line ending into a newline.

    Raises `UnreadableFileError` if it cannot be read, is not text, or is over the limit.
    """
    try:
        with path.open("rb") as file:
            content = file.read(limit_bytes + 1)
    except OSError as error:
        raise UnreadableFileError(f"cannot be read: {error.strerror}") from None
    if len(content) > limit_bytes:
        raise UnreadableFileError(f"is over the limit of {limit_bytes // 2**20} MiB")
    for encoding in _likely_encodings(content):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            if encoding == "cp1252":
                text = _with_stray_bytes(content)
                log.warning("%s is not UTF-8, and is read as Windows-1252; if names look wrong, save it as UTF-8", path)
            return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    raise UnreadableFileError("is not text in a known encoding; save it as UTF-8")


def _with_stray_bytes(content: bytes) -> str:
    """
    Decode as UTF-8, and only the bytes that are not as Windows-1252.

    One pasted character must not change what the rest of a UTF-8 file says.
    """
    text = content.decode(errors="surrogateescape")
    return re.sub("[\udc80-\udcff]", lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252"), text)


def _likely_encodings(content: bytes) -> tuple[str, ...]:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return (encoding,)
    start = content[:200]
    if start.count(0) > len(start) // 3:  # in UTF-16, every other byte of Latin text is zero
        return ("utf-16-be" if content[0] == 0 else "utf-16-le",)
    return ("utf-8", "cp1252")
