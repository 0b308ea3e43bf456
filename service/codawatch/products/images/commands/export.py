"""`codawatch export image`"""

from typing import Annotated, Any, Literal

import typer

from codawatch.terminal import options
from codawatch.terminal.output import write_text


def image(
    table: Annotated[
        Literal["reflectors", "traces", "events", "records", "versions"], typer.Argument(case_sensitive=False)
    ] = "reflectors",
    volcano: options.VolcanoName = None,
    name: options.ImageName = None,
    version: options.Version = None,
    wavefield: options.Wavefield = None,
    band: Annotated[str | None, typer.Option(metavar="LO-HI", help="Only this band, in Hz.")] = None,
    station: Annotated[str | None, typer.Option(metavar="NET.STA", help="Only this station, or `array`.")] = None,
    axis: Annotated[Literal["time", "depth"], typer.Option(help="In which the traces' steps are even.")] = "time",
    doubtful: Annotated[bool, typer.Option("--doubtful", help="Also multiples and weak peaks.")] = False,
    output: options.OutputFile = None,
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """An image's reflectors, traces, events, records or versions as CSV."""
    from codawatch.formats.text_tables.csv_text import csv_chunks
    from codawatch.products.images import rows as image_rows
    from codawatch.products.images import stored as images

    settings = options.settings_from(config)
    with options.existing_store(settings) as store:
        query = images.ImageQuery(
            store, options.only_volcano(settings, volcano), name, version, wavefield, band, station
        )
        tables: dict[str, tuple[type, Any]] = {
            "reflectors": (
                image_rows.ReflectorRow,
                lambda: image_rows.reflector_rows(query.traces(), with_doubtful=doubtful),
            ),
            "traces": (image_rows.SampleRow, lambda: image_rows.sample_rows(query.traces(), axis)),
            "events": (images.EventRow, lambda: list(query.event_rows())),
            "records": (image_rows.RecordRow, query.record_rows),
            "versions": (images.VersionRow, lambda: list(map(images.version_row, query.versions()))),
        }
        row_type, rows = tables[table]
        write_text(csv_chunks(tuple(row_type.__annotations__), rows()), output)
