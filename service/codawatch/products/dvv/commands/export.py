"""`codawatch export ...`"""

import heapq
import json
from collections.abc import Callable, Iterable
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from codawatch.products.dvv.commands.choosing import choose_volcanoes, parse_query
from codawatch.terminal import options
from codawatch.terminal.output import tell, write_text

if TYPE_CHECKING:
    from codawatch.config import Settings, Volcano
    from codawatch.presenting.query import Query
    from codawatch.products.dvv.rows.combinations import CombinationRow
    from codawatch.products.dvv.rows.evidence import AmplitudeRow, CombinedRow
    from codawatch.store import Store


def dvv(
    volcano: options.VolcanoName = None,
    band: options.BandName = None,
    pair: options.Pair = None,
    start: options.Start = None,
    end: options.End = None,
    settings_hash: options.SettingsHash = None,
    output: options.OutputFile = None,
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """dv/v as CSV, sorted by time."""
    from codawatch.formats.text_tables.csv_text import csv_chunks
    from codawatch.products.dvv.rows.dvv_rows import COLUMNS, dvv_rows
    from codawatch.products.dvv.rows.selection import spans_with_rows

    settings = options.settings_from(config)
    query = parse_query(band, pair, start, end, settings_hash)
    with options.existing_store(settings) as store:
        rows_by_volcano = []
        for chosen in choose_volcanoes(store, settings, volcano, query):
            if not spans_with_rows(chosen.selection, query.period):
                lack = "no rows in this period" if start or end else "no rows"
                tell(f"warning: {chosen.volcano.name}: {lack}; see `codawatch status`")
            rows_by_volcano.append(dvv_rows(store, chosen.selection, query.period))
        rows = heapq.merge(*rows_by_volcano, key=lambda row: row["time"])
        write_text(csv_chunks(COLUMNS, rows), output)


def network(
    volcano: options.VolcanoName = None,
    band: options.BandName = None,
    start: options.Start = None,
    end: options.End = None,
    output: options.OutputFile = None,
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """Each band's weighted mean dv/v as CSV."""
    from codawatch.presenting.query import Query
    from codawatch.products.dvv.queries.combined import NETWORK
    from codawatch.products.dvv.rows.evidence import CombinedRow, combined_rows

    settings = options.settings_from(config)
    query = Query.parse(band, start=start, end=end)
    _write_table(settings, volcano, query, output, CombinedRow, partial(combined_rows, station=NETWORK))


def stations(
    station: Annotated[str | None, typer.Option(metavar="NET.STA", help="Only this station.")] = None,
    volcano: options.VolcanoName = None,
    band: options.BandName = None,
    start: options.Start = None,
    end: options.End = None,
    output: options.OutputFile = None,
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """Each station's mean dv/v and clock error as CSV."""
    from codawatch.presenting.query import Query
    from codawatch.products.dvv.rows.evidence import CombinedRow, combined_rows

    settings = options.settings_from(config)
    query = Query.parse(band, start=start, end=end)
    _write_table(settings, volcano, query, output, CombinedRow, partial(combined_rows, station=station or None))


def combined(
    station: Annotated[str | None, typer.Option(metavar="NET.STA", help="Only the pairs of this station.")] = None,
    volcano: options.VolcanoName = None,
    band: options.BandName = None,
    pair: options.Pair = None,
    start: options.Start = None,
    end: options.End = None,
    output: options.OutputFile = None,
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """Each station pair's dv/v, with its components combined, as CSV."""
    from codawatch.products.dvv.rows.combinations import CombinationRow, combination_rows

    settings = options.settings_from(config)
    query = parse_query(band, pair, start, end)
    _write_table(settings, volcano, query, output, CombinationRow, partial(combination_rows, station=station))


def rsam(
    channel: Annotated[str | None, typer.Option(metavar="ID", help="Only these; wildcards are allowed.")] = None,
    per: Annotated[Literal["interval", "window"], typer.Option()] = "interval",
    volcano: options.VolcanoName = None,
    band: options.BandName = None,
    start: options.Start = None,
    end: options.End = None,
    output: options.OutputFile = None,
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """Each channel's RSAM and energy in each band as CSV."""
    from codawatch.presenting.query import Query
    from codawatch.products.dvv.rows.evidence import AmplitudeRow, amplitude_rows

    settings = options.settings_from(config)
    query = Query.parse(band, start=start, end=end)
    _write_table(settings, volcano, query, output, AmplitudeRow, partial(amplitude_rows, channel=channel, per=per))


def _write_table(
    settings: "Settings",
    name: str | None,
    query: "Query",
    output: Path | None,
    row_type: type,
    rows_of: Callable[["Store", "Volcano", "Query"], Iterable["CombinedRow | CombinationRow | AmplitudeRow"]],
) -> None:
    """Write the rows of all chosen volcanoes as one CSV table, sorted by time."""
    from codawatch.formats.text_tables.csv_text import csv_chunks

    with options.existing_store(settings) as store:
        rows_by_volcano = [
            rows_of(store, volcano, query) for volcano, _ in choose_volcanoes(store, settings, name, query)
        ]
        rows = iter(heapq.merge(*rows_by_volcano, key=lambda row: row["time"]))
        first_rows = list(islice(rows, 1))
        if not first_rows:
            tell("warning: no rows; see `codawatch status`")
        write_text(csv_chunks(tuple(row_type.__annotations__), chain(first_rows, rows)), output)


def correlations(
    folder: Annotated[Path, typer.Argument(file_okay=False, help="Where the files go.")],
    kind: Annotated[Literal["sac", "miniseed"], typer.Option("--format", case_sensitive=False)] = "sac",
    layout: Annotated[Literal["plain", "msnoise"], typer.Option(case_sensitive=False)] = "plain",
    volcano: options.VolcanoName = None,
    band: options.BandName = None,
    pair: options.Pair = None,
    start: options.Start = None,
    end: options.End = None,
    settings_hash: options.SettingsHash = None,
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """Daily stacks as SAC or miniSEED, a file for each pair and day."""
    from codawatch.errors import UsageError
    from codawatch.presenting.query import Query
    from codawatch.products.dvv.rows.correlation_export import export_correlations

    settings = options.settings_from(config)
    query = Query.parse(band, pair, start, end, settings_hash)
    archives = [archive for configured in settings.volcanoes for archive in configured.archives]
    if any(folder.resolve().is_relative_to(archive) for archive in archives):
        raise UsageError(f"{folder} is inside an archive, where correlations would be read as waveforms")
    with options.existing_store(settings) as store:
        selection = []
        for chosen in choose_volcanoes(store, settings, volcano, query):
            selection += chosen.selection
        count = export_correlations(store, selection, query.period, folder, kind, layout)
    if count:
        tell(f"wrote {count} correlations to {folder}")
    else:
        tell("warning: no correlations; see `codawatch status`")


def matrix(
    kind: Annotated[Literal["correlation", "residual", "similarity"], typer.Argument(case_sensitive=False)],
    volcano: options.VolcanoName = None,
    band: options.BandName = None,
    pair: options.Pair = None,
    start: options.Start = None,
    end: options.End = None,
    settings_hash: options.SettingsHash = None,
    output: options.OutputFile = None,
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """One pair's correlation, residual or similarity matrix as CSV."""
    from codawatch.presenting.query import Query
    from codawatch.products.dvv.rows.matrices import load_matrix, matrix_csv
    from codawatch.products.dvv.rows.selection import select_one

    settings = options.settings_from(config)
    query = Query.parse(band, pair, start, end, settings_hash)
    with options.existing_store(settings) as store:
        selected = select_one(store, options.only_volcano(settings, volcano), query)
        write_text(matrix_csv(load_matrix(store, selected, kind, query.period)), output)


def versions(volcano: options.VolcanoName = None, config: options.SettingsFile = options.DEFAULT_SETTINGS) -> None:
    """Every choice of settings that has results, as CSV."""
    from codawatch.formats.text_tables.csv_text import csv_chunks
    from codawatch.products.dvv.rows import overview

    settings = options.settings_from(config)
    with options.existing_store(settings) as store:
        rows = []
        for chosen in options.chosen_volcanoes(settings, volcano):
            for version in overview.versions(store, chosen):
                rows.append(version.model_dump() | {"volcano": chosen.name, "settings": json.dumps(version.settings)})
    write_text(csv_chunks(("volcano", *overview.Version.model_fields), rows), None)
