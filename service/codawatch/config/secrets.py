"""Passwords and tokens. Settings only say where they are, and they are read when they are needed."""

import os
from collections.abc import Iterable
from pathlib import Path

from codawatch.config.text import read_text
from codawatch.errors import SettingsError, UnreadableFileError

MAX_SECRET_BYTES = 2**20


def read_secret(variable: str | None, file: Path | None) -> str | None:
    """
    Read a secret from an environment variable or else a file; None if neither is named.

    A line ending that an editor added is not part of it. One that is empty or unreadable raises `SettingsError`.
    """
    if variable is not None:
        secret = os.environ.get(variable, "")
        place = f"the environment variable {variable}"
    elif file is not None:
        try:
            secret = read_text(file, MAX_SECRET_BYTES)
            place = str(file)
        except UnreadableFileError as error:
            raise SettingsError(f"{file}: {error}") from None
    else:
        return None
    if not secret.strip():
        raise SettingsError(f"{place} is empty or not set")
    return secret.strip("\r\n")


def without_secrets(text: str, secrets: Iterable[str | None]) -> str:
    """
    Replace each secret in the text by `***`.

    A server's error may repeat what it was sent, whole or a line at a time.
    """
    for secret in secrets:
        if not secret:
            continue
        long_lines = [line for line in secret.splitlines() if len(line) > 7]
        for part in (secret, *long_lines):
            text = text.replace(part, "***")
    return text
