"""`codawatch migrate` and `codawatch health`"""

import socket
from typing import TYPE_CHECKING, Annotated

import typer

from codawatch import times
from codawatch.errors import CodawatchError
from codawatch.terminal import options
from codawatch.terminal.output import print_list, print_table, printable, tell

if TYPE_CHECKING:
    from codawatch.runtime.status.health import WorkerState


def migrate(config: options.SettingsFile = options.DEFAULT_SETTINGS) -> None:
    """Create the database's tables, or bring them up to this version. Other commands do so too."""
    from codawatch.store.schema import SCHEMA_REVISION
    from codawatch.waveforms.archive_format import rewrite_version_3_files

    settings = options.settings_from(config)
    with options.ready_store(settings) as store:
        tell(f"database {store.name} has schema {SCHEMA_REVISION}")
    if count := rewrite_version_3_files(settings):
        tell(f"rewrote {count} file(s) of the service's own archive as miniSEED 2")


def health(
    here: Annotated[bool, typer.Option("--here", help="Also fail unless a worker runs on this host.")] = False,
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """What /healthz says, with the workers, feeds and the age of each channel's data. Exits with 1 if it fails."""
    from codawatch.runtime.status.disks import DATABASE_DISK_FULL, is_database_disk_full
    from codawatch.runtime.status.health import check_health, worker_states
    from codawatch.store import Store
    from codawatch.waveforms.availability import availability

    settings = options.settings_from(config)
    now = times.now()
    with Store(settings.store_url) as store:
        is_full = is_database_disk_full(store, settings, now)
    try:
        with options.existing_store(settings) as store:
            verdict = check_health(store, settings, now)
            states = worker_states(store, settings, now)
            channels = [row for volcano in settings.volcanoes for row in availability(store, settings, volcano, now)]
    except CodawatchError:
        if not is_full:
            raise
        print("failing")  # SQLite needs room even to be opened
        raise CodawatchError(DATABASE_DISK_FULL) from None
    workers = [worker for worker in states if worker.alive and worker.kind == "service"]
    if here and not is_full and not any(worker.host == socket.gethostname() for worker in workers):
        verdict.failures.append("no worker is running on this host")
    print("failing" if verdict.failures else "ok")
    print_list("warnings", verdict.warnings)
    for worker in workers:
        _print_worker(worker)
    if channels:
        rows = [[row["volcano"], row["channel"], row["last_sample"] or "none", _age(row["age_s"])] for row in channels]
        print_table(["volcano", "channel", "last sample", "age"], rows)
    if verdict.failures:
        raise CodawatchError("\n".join(verdict.failures))


def _print_worker(worker: "WorkerState") -> None:
    place = f"worker on {worker.host}, process {worker.pid}"
    print(printable(f"  {place}, since {worker.started_at}; {worker.free_mb} MB free"))
    lines = [f"{lane.name} pass: {lane.problem or lane.last_pass or 'the first is running'}" for lane in worker.lanes]
    for feed in worker.feeds:
        problem = f"; {feed.problem}" if feed.problem else ""
        lines.append(f"SeedLink {feed.url}: {feed.state}{problem}")
    print("\n".join(f"    {printable(line)}" for line in lines))


def _age(seconds: int | None) -> str:
    """In the largest unit of which there are two, to within a second."""
    if seconds is None:
        return ""
    for unit, length_s in (("d", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length_s - 1:
            return f"{seconds // length_s} {unit}"
    return f"{seconds} s"
