"""Read a waveform file of any known format, going by its content and not its name."""

import os
from pathlib import Path

from codawatch.errors import UnreadableFileError
from codawatch.formats import sac
from codawatch.formats.miniseed import files as miniseed

MAX_FILE_BYTES = 2 * 2**30
_HEAD_BYTES = 2**20
_COMPRESSED = (b"\x1f\x8b", b"BZh", b"PK\x03\x04", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")  # gzip, bzip2, zip, xz and zstd


def read_waveform_file(path: Path) -> tuple[str, bytes]:
    """Return the format, "sac" or "miniseed", and the content. Raises `UnreadableFileError` if it is neither."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
        if not head:
            raise UnreadableFileError("is empty")
        if head.startswith(_COMPRESSED):
            raise UnreadableFileError("is compressed; unpack it")
        if sac.looks_like_sac(head):
            kind = "sac"
        elif miniseed.looks_like_miniseed(head):
            kind = "miniseed"
        else:
            raise UnreadableFileError("is not miniSEED or binary SAC")
        if os.fstat(file.fileno()).st_size > MAX_FILE_BYTES:
            raise UnreadableFileError(f"is over the limit of {MAX_FILE_BYTES // 2**30} GiB; split it")
        file.seek(0)
        return kind, file.read()


def is_of_another_kind(path: Path) -> bool:
    """Tell whether a file is no waveform at all. An empty, packed or damaged one may have been meant as one."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if not head or head.startswith(_COMPRESSED):
        return False
    return not sac.looks_like_sac(head) and not miniseed.looks_like_miniseed(head)
