"""`codawatch export image`"""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from codawatch.terminal import options
from codawatch.terminal.output import write_text

if TYPE_CHECKING:
    from codawatch.products.images.rows import Axis
    from codawatch.products.images.stored import ImageQuery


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
    from codawatch.products.images.stored import ImageQuery

    settings = options.settings_from(config)
    with options.existing_store(settings) as store:
        query = ImageQuery(store, options.only_volcano(settings, volcano), name, version, wavefield, band, station)
        row_type, rows = _table_of(query, table, axis, with_doubtful=doubtful)
        write_text(csv_chunks(tuple(row_type.__annotations__), rows), output)


def _table_of(
    query: "ImageQuery", table: str, axis: "Axis", *, with_doubtful: bool
) -> tuple[type, Iterable[Mapping[str, object]]]:
    """The type of a table's rows, and the rows. A wrong choice fails here, before anything has been written."""
    from codawatch.products.images import rows, stored

    if table == "reflectors":
        return rows.ReflectorRow, rows.reflector_rows(query.traces(), with_doubtful=with_doubtful)
    if table == "traces":
        return rows.SampleRow, rows.sample_rows(query.traces(), axis)
    if table == "events":
        return stored.EventRow, list(query.event_rows())
    if table == "records":
        return rows.RecordRow, query.record_rows()
    return stored.VersionRow, [stored.version_row(version) for version in query.versions()]
