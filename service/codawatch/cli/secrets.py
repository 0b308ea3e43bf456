"""Refuse to start while a secret cannot be read, or a target cannot be used."""

from pathlib import Path
from typing import TYPE_CHECKING

from codawatch.errors import SettingsError

if TYPE_CHECKING:
    from codawatch.config import Settings


def require_secrets(settings: "Settings", path: Path) -> None:
    """Raise a `SettingsError` that names each such fault of the settings file at `path`."""
    from codawatch.config.loading import unreadable_secrets

    problems = unreadable_secrets(settings)
    for target in settings.notify.targets:
        from codawatch.alerting.delivery import check_target  # httpx is slow to import

        try:
            check_target(target)
        except SettingsError as error:
            problems.append(f'notify > target "{target.name}": {error}')
    if problems:
        raise SettingsError("\n".join(f"{path}: {line}" for line in problems))
