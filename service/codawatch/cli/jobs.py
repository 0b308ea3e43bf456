"""`codawatch jobs ...`"""

from typing import TYPE_CHECKING, Annotated, Literal

import typer

from codawatch.terminal import options
from codawatch.terminal.output import print_rows, print_table, tell

if TYPE_CHECKING:
    from codawatch.runtime.status.job_rows import JobRow


def list_(
    state: Annotated[
        Literal["queued", "running", "failed", "parked", "done"] | None, typer.Option(help="[default: all but done]")
    ] = None,
    volcano: options.VolcanoName = None,
    limit: Annotated[int, typer.Option(min=1, max=1_000_000, metavar="N")] = 100,
    kind: options.TableFormat = "table",
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """Unfinished jobs, parked and failed ones first, with their errors."""
    from codawatch.presenting.query import volcano_names
    from codawatch.runtime.status.job_rows import JobRow, job_rows

    settings = options.settings_from(config)
    with options.existing_store(settings) as store:
        rows = job_rows(store, volcano_names(settings, volcano), state, limit + 1)
    has_more = len(rows) > limit
    rows = rows[:limit]
    if kind != "table":
        print_rows(kind, tuple(JobRow.__annotations__), rows)
    elif rows:
        lines = [
            [str(row["id"]), row["volcano"], row["state"], str(row["attempts"]), row["next_try"] or "", _account(row)]
            for row in rows
        ]
        print_table(["id", "volcano", "state", "failures", "next try", "job"], lines, indent="")
    else:
        tell(f"no job is {state or 'unfinished'}")
    if has_more:
        tell(f"there are more than {limit}; --limit shows them")


def _account(job: "JobRow") -> str:
    """What a job is, and why it failed. Most errors begin with the job's label already."""
    label = job["label"]
    error = job["error"]
    if not error:
        return label
    return error if error.split(" ")[0] == label.split(" ")[0] else f"{label}: {error}"


def retry(
    ids: Annotated[list[int] | None, typer.Argument(metavar="[ID]...", help="[default: all]")] = None,
    volcano: options.VolcanoName = None,
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """Have a worker try failed and parked jobs at once."""
    from codawatch.presenting.query import volcano_names
    from codawatch.runtime.status.job_rows import retry_jobs

    settings = options.settings_from(config)
    with options.existing_store(settings) as store:
        count = retry_jobs(store, volcano_names(settings, volcano), ids or None)
    tell(f"{count} job(s) queued again; a running worker, or the next `codawatch run`, does them")
