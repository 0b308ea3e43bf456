"""`codawatch run`"""

from typing import TYPE_CHECKING, Annotated

import typer

from codawatch import times
from codawatch.cli import options
from codawatch.cli.output import progress, tell
from codawatch.errors import CodawatchError, UsageError

if TYPE_CHECKING:
    from codawatch.config import Settings


def run(
    workers: options.Workers = None,
    redo: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="FIRST LAST", help="Compute these days afresh, from only the files that exist now."),
    ] = None,
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """Create or migrate the database, do all that is due, and exit."""
    days = range(0)
    if redo:
        try:
            first, last = (times.from_date(times.parse_date(day)) for day in redo)
        except ValueError as error:
            raise UsageError(f"--redo: {error}") from None
        if not (days := range(first, last + times.DAY_S)):
            raise UsageError(f"--redo: {redo[1]} is before {redo[0]}")
    run_and_report(options.settings_from(config, with_paths=True), workers, days)


def run_and_report(settings: "Settings", workers: int | None, redo: range = range(0)) -> None:
    from codawatch import runtime
    from codawatch.pipelines import STAGES
    from codawatch.runtime.executors import available_cores

    with progress() as on_progress:
        report = runtime.run(settings, workers=workers or available_cores(), on_progress=on_progress, redo=redo)
    tell(", ".join(f"{report.computed[stage.name]} {stage.counts}" for stage in STAGES))
    if report.errors:
        raise CodawatchError(f"{len(report.errors)} part(s) of the work failed; the next run tries them again")
