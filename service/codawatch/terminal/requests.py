"""What the `request` commands share."""

from pathlib import Path

from codawatch import times
from codawatch.terminal import options
from codawatch.terminal.output import tell


def request_version(product: str, table: str, volcano: str | None, config: Path) -> None:
    """Make a new version of a product due, and say so. The volcano's settings must have that `table`."""
    from codawatch.planning.versions import ask_for

    settings = options.settings_from(config)
    with options.ready_store(settings) as store:
        ask_for(store, options.only_volcano(settings, volcano), product, table, times.now())
    tell("it is due; a running service takes it up, or else `codawatch run`")
