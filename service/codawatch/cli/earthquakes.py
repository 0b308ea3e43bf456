"""`codawatch export earthquakes` and `codawatch import earthquakes`"""

from collections import Counter
from pathlib import Path
from typing import Annotated, Literal

import typer

from codawatch.terminal import options
from codawatch.terminal.output import tell, warn_of, write_text


def export_counts(
    per: Annotated[Literal["day", "hour"], typer.Option()] = "day",
    volcano: options.VolcanoName = None,
    start: options.Start = None,
    end: options.End = None,
    output: options.OutputFile = None,
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """Counts by type from the local catalogue as CSV."""
    from codawatch.earthquakes.local.counts import CountRow, count_rows
    from codawatch.formats.text_tables.csv_text import csv_chunks
    from codawatch.presenting.query import Query

    settings = options.settings_from(config)
    period = Query.parse(start=start, end=end).period
    with options.existing_store(settings) as store:
        rows = count_rows(store, options.only_volcano(settings, volcano).name, period, per)
        write_text(csv_chunks(tuple(CountRow.__annotations__), rows), output)


def import_catalog(
    files: Annotated[list[Path], typer.Argument(exists=True, dir_okay=False, help="CSV, FDSN text or QuakeML.")],
    volcano: options.VolcanoName = None,
    kind: Annotated[str | None, typer.Option("--type", metavar="TYPE", help="Of events that name none.")] = None,
    date_order: Annotated[Literal["dmy", "mdy"] | None, typer.Option(help="If the dates do not tell.")] = None,
    replace: Annotated[bool, typer.Option("--replace", help="Forget all earlier imports.")] = False,
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """A local catalogue, whose counts by type are drawn below dv/v."""
    from codawatch.earthquakes.queries import local_events
    from codawatch.formats.local_catalogs import Counts, read_local_catalog

    settings = options.settings_from(config)
    counts = Counts()
    name = options.only_volcano(settings, volcano).name
    catalogs = [read_local_catalog(path, kind, date_order) for path in files]
    for of_file, notes in catalogs:
        counts |= of_file
        warn_of(notes)
    with options.ready_store(settings) as store:
        local_events.save_imported(store, name, counts, replaces_all=replace)
    totals: Counter[str] = Counter()
    for (_, type_name), count in counts.items():
        totals[type_name] += count
    imported = ", ".join(f"{count} {type_name}" for type_name, count in totals.most_common())
    tell(f"imported {imported or 'no events'}")
