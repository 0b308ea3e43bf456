"""`codawatch run`"""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from codawatch import times
from codawatch.cli.secrets import require_secrets
from codawatch.cli.serve import limit_stopping
from codawatch.errors import CodawatchError, SettingsError, UsageError
from codawatch.terminal import options
from codawatch.terminal.output import progress, tell

if TYPE_CHECKING:
    from codawatch.config import Settings


def run(
    workers: options.Workers = None,
    cluster: options.Cluster = None,
    redo: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="FIRST LAST", help="Compute these days afresh, from only the files that exist now."),
    ] = None,
    log_format: options.LogFormat = None,
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """Create or migrate the database, do all that is due, and exit."""
    from codawatch.config.loading import missing_paths
    from codawatch.runtime.allocator import keep_freed_memory

    keep_freed_memory()
    days = _days_to_redo(*redo) if redo else range(0)
    settings = options.with_cluster(options.settings_with_logs(config, log_format, is_service=False), cluster)
    require_secrets(settings, config)
    missing = [missing_paths([volcano]) for volcano in settings.volcanoes]
    if all(missing):  # else the other volcanoes go on, and the missing paths are errors of the run
        raise SettingsError("\n".join(f"{config}: {line}" for lines in missing for line in lines))
    if any(volcano.seedlink_sources for volcano in settings.volcanoes):
        tell("SeedLink data is collected by `codawatch serve` or `worker`; this uses what they have stored")
    run_and_report(settings, workers, days)


def _days_to_redo(first: str, last: str) -> range:
    try:
        start = times.from_date(times.parse_date(first))
        end = times.from_date(times.parse_date(last)) + times.DAY_S
    except ValueError as error:
        raise UsageError(f"--redo: {error}") from None
    if end <= start:
        raise UsageError(f"--redo: {last} is before {first}")
    return range(start, end)


@contextmanager
def _stopped_by_sigterm() -> Iterator[None]:
    def stop(*_: object) -> None:
        limit_stopping()
        raise KeyboardInterrupt

    before = signal.signal(signal.SIGTERM, stop)
    try:
        yield
    except KeyboardInterrupt:
        raise CodawatchError("stopped before the work was done; the next run goes on from here") from None
    finally:
        signal.signal(signal.SIGTERM, before)


def run_and_report(settings: "Settings", workers: int | None, redo: range = range(0)) -> None:
    """Do all that is due, with progress shown, and say what was done. Raises if any of the work failed."""
    from codawatch import runtime
    from codawatch.products.stages import STAGES

    with _stopped_by_sigterm(), progress() as on_progress:
        report = runtime.run(
            settings,
            workers=options.worker_count(settings, workers),
            on_progress=on_progress,
            redo=redo,
        )
    # The stages of the daily round are named even when they had nothing to do.
    shown = [stage for stage in STAGES if stage.is_quick or report.computed[stage.name]]
    tell(", ".join(f"{report.computed[stage.name]} {stage.counts}" for stage in shown))
    if report.errors:
        raise CodawatchError(f"{len(report.errors)} part(s) of the work failed; the next run tries them again")
