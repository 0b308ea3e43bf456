"""`codawatch export ...`"""

import heapq
import json
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from codawatch.products.dvv.commands.choosing import require_run, volcanoes_with
from codawatch.terminal import options
from codawatch.terminal.output import tell, write_text

if TYPE_CHECKING:
    from codawatch.config import Volcano
    from codawatch.presenting.query import Query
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
    from codawatch.presenting.query import Query
    from codawatch.products.dvv.rows.dvv_rows import COLUMNS, dvv_rows
    from codawatch.products.dvv.rows.selection import select_series

    settings = options.settings_from(config)
    query = Query.parse(band, pair, start, end, settings_hash)
    with options.existing_store(settings) as store:
        volcanoes = volcanoes_with(store, settings, volcano, query)
        require_run(store, volcanoes, query)
        selections = [select_series(store, one, query) for one in volcanoes]
        for one, selected in zip(volcanoes, selections, strict=True):
            if not any(series.span(query.period) for series in selected):
                tell(f"warning: {one.name}: no rows{' in this period' * bool(start or end)}; see `codawatch status`")
        rows = heapq.merge(*(dvv_rows(store, one, query.period) for one in selections), key=lambda row: row["time"])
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
    from codawatch.products.dvv.queries.combined import NETWORK
    from codawatch.products.dvv.rows.evidence import CombinedRow, combined_rows

    _write_table(
        config, volcano, (band, None, start, end), output, CombinedRow, partial(combined_rows, station=NETWORK)
    )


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
    from codawatch.products.dvv.rows.evidence import CombinedRow, combined_rows

    _write_table(
        config, volcano, (band, None, start, end), output, CombinedRow, partial(combined_rows, station=station or None)
    )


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
    from codawatch.products.dvv.rows.evidence import AmplitudeRow, amplitude_rows

    _write_table(
        config,
        volcano,
        (band, None, start, end),
        output,
        AmplitudeRow,
        partial(amplitude_rows, channel=channel, per=per),
    )


def _write_table(
    config: Path,
    name: str | None,
    asked: tuple[str | None, ...],
    output: Path | None,
    row_type: type,
    rows_of: Callable[["Store", "Volcano", "Query"], Iterable[Mapping[str, Any]]],
) -> None:
    from codawatch.formats.text_tables.csv_text import csv_chunks
    from codawatch.presenting.query import Query

    settings = options.settings_from(config)
    query = Query.parse(*asked)
    with options.existing_store(settings) as store:
        volcanoes = volcanoes_with(store, settings, name, query)
        require_run(store, volcanoes, query)
        rows = heapq.merge(*(rows_of(store, one, query) for one in volcanoes), key=lambda row: row["time"])
        if (first := next(iter(rows), None)) is None:
            tell("warning: no rows; see `codawatch status`")
        write_text(csv_chunks(tuple(row_type.__annotations__), chain([first] if first else [], rows)), output)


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
    from codawatch.products.dvv.rows.selection import select_series

    settings = options.settings_from(config)
    query = Query.parse(band, pair, start, end, settings_hash)
    if any(folder.resolve().is_relative_to(archive) for one in settings.volcanoes for archive in one.archives):
        raise UsageError(f"{folder} is inside an archive, where correlations would be read as waveforms")
    with options.existing_store(settings) as store:
        volcanoes = volcanoes_with(store, settings, volcano, query)
        require_run(store, volcanoes, query)
        selected = [series for one in volcanoes for series in select_series(store, one, query)]
        count = export_correlations(store, selected, query.period, folder, kind, layout)
    tell(f"wrote {count} correlations to {folder}" if count else "warning: no correlations; see `codawatch status`")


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
        rows = [
            version.model_dump() | {"volcano": one.name, "settings": json.dumps(version.settings)}
            for one in options.chosen_volcanoes(settings, volcano)
            for version in overview.versions(store, one)
        ]
    write_text(csv_chunks(("volcano", *overview.Version.model_fields), rows), None)
