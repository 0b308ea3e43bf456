"""Errors whose message is written for the user, and so is shown without a traceback."""

import difflib
from collections.abc import Iterable


class CodawatchError(Exception):
    """Work that should have been done was not (exit status 1)."""


class UsageError(CodawatchError):
    """The request itself is wrong (exit status 2)."""


class SettingsError(UsageError):
    """The settings file cannot be used."""


class MissingExtraError(SettingsError):
    """An optional part of codawatch is not installed."""

    def __init__(self, purpose: str, package: str, extra: str) -> None:
        super().__init__(f"{purpose} needs {package}; in codawatch's folder, run: pip install '.[{extra}]'")

    def __reduce__(self) -> tuple[type, tuple[str]]:
        # A worker sends its errors back pickled, and the message alone could not rebuild this class.
        return SettingsError, (str(self),)


class NotFoundError(UsageError):
    """The request names a volcano, band or pair that does not exist."""

    @classmethod
    def among(cls, kind: str, name: str, known: Iterable[str]) -> "NotFoundError":
        """Make the error for an unknown name. It lists the known names, or the eight nearest if there are more."""
        choices = sorted(set(known))
        nearest = difflib.get_close_matches(name, choices, n=8, cutoff=0) if len(choices) > 8 else choices
        hint = f"known: {', '.join(nearest)}" if choices else "there is none yet"
        if len(nearest) < len(choices):
            hint += ", ..."
        return cls(f"no {kind} {name!r} ({hint})")


class OutageError(CodawatchError):
    """A server, the network or the disk is unavailable for now. The work itself is not at fault."""


class UnreadableFileError(CodawatchError):
    """A file's content is not what it should be. The message gives the cause; callers add the name."""
