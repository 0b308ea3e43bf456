"""`codawatch migrate` and `codawatch health`"""

import socket
from typing import Annotated

import typer

from codawatch import times
from codawatch.errors import CodawatchError
from codawatch.terminal import options
from codawatch.terminal.output import print_list, print_table, printable, tell


def migrate(config: options.SettingsFile = options.DEFAULT_SETTINGS) -> None:
    """Create the database's tables, or bring them up to this version. Other commands do so too."""
    from codawatch.store.tables import SCHEMA_REVISION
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
    from codawatch.runtime import health as checks
    from codawatch.runtime.disks import DATABASE_DISK_FULL, is_database_disk_full
    from codawatch.store import Store
    from codawatch.waveforms.availability import availability

    settings = options.settings_from(config)
    now = times.now()
    with Store(settings.store_url) as store:
        is_full = is_database_disk_full(store, settings, now)
    try:
        with options.existing_store(settings) as store:
            found = checks.check_health(store, settings, now)
            states = checks.worker_states(store, settings, now)
            channels = [row for volcano in settings.volcanoes for row in availability(store, settings, volcano, now)]
    except CodawatchError:
        if not is_full:
            raise
        print("failing")  # SQLite needs room even to be opened
        raise CodawatchError(DATABASE_DISK_FULL) from None
    workers = [worker for worker in states if worker.alive and worker.kind == "service"]
    if here and not is_full and not any(worker.host == socket.gethostname() for worker in workers):
        found.failures.append("no worker is running on this host")
    print("failing" if found.failures else "ok")
    print_list("warnings", found.warnings)
    for one in workers:
        print(printable(f"  worker on {one.host}, process {one.pid}, since {one.started_at}; {one.free_mb} MB free"))
        lines = [f"{lane.name} pass: {lane.problem or lane.last_pass or 'the first is running'}" for lane in one.lanes]
        lines += [f"SeedLink {f.url}: {f.state}{f'; {f.problem}' if f.problem else ''}" for f in one.feeds]
        print("\n".join(f"    {printable(line)}" for line in lines))
    if channels:
        rows = [[row["volcano"], row["channel"], row["last_sample"] or "none", _age(row["age_s"])] for row in channels]
        print_table(["volcano", "channel", "last sample", "age"], rows)
    if found.failures:
        raise CodawatchError("\n".join(found.failures))


def _age(seconds: int | None) -> str:
    if seconds is None:
        return ""
    unit, length = next(
        one for one in (("d", 86_400), ("h", 3600), ("min", 60), ("s", 0.5)) if seconds >= 2 * one[1] - 1
    )
    return f"{seconds // max(int(length), 1)} {unit}"
