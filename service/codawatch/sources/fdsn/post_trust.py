"""
Whether a server's "no data" to a POST can be believed.

Some servers are said to answer every POST with 204 although GET finds data. One that has ever given data to a POST
is not among them.
"""

from contextlib import suppress
from pathlib import Path

from codawatch.digests import digest


class PostTrust:
    """
    Remembers which of a server's services have given data to a POST.

    It does so in `folder`, for every process that shares it. With none, the memory lasts as long as this object.
    """

    def __init__(self, url: str, folder: Path | None) -> None:
        self._url = url
        self._folder = folder
        self._trusted: set[str] = set()

    def is_earned(self, service: str) -> bool:
        """Say whether this service has ever given data to a POST."""
        if service not in self._trusted and self._folder is not None:
            with suppress(OSError):
                if (self._folder / self._mark(service)).exists():
                    self._trusted.add(service)
        return service in self._trusted

    def note_data(self, service: str) -> None:
        """Remember that this service has just given data to a POST."""
        if self.is_earned(service):
            return
        self._trusted.add(service)
        if self._folder is not None:
            with suppress(OSError):  # then other processes only ask twice
                (self._folder / self._mark(service)).touch()

    def _mark(self, service: str) -> str:
        return f"answers-post-{digest(self._url, service)}"
