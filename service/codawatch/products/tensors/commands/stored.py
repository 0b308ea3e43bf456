"""`codawatch export tensors` and `codawatch request tensor`"""

from typing import Annotated, Literal

import typer

from codawatch import times
from codawatch.errors import UsageError
from codawatch.terminal import options
from codawatch.terminal.output import tell, write_text


def export_tensors(
    table: Annotated[
        Literal["solutions", "windows", "comparison", "ratios", "quakeml"], typer.Argument(case_sensitive=False)
    ] = "solutions",
    volcano: options.VolcanoName = None,
    event: options.EventId = None,
    start: options.Start = None,
    end: options.End = None,
    settings_hash: options.SettingsHash = None,
    output: options.OutputFile = None,
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """Moment tensors as CSV or QuakeML."""
    from codawatch.formats.text_tables.csv_text import csv_chunks
    from codawatch.presenting.query import Query
    from codawatch.products.tensors.quakeml import quakeml_of
    from codawatch.products.tensors.stored import TABLES, TensorQuery

    settings = options.settings_from(config)
    period = Query.parse(None, None, start, end).period
    with options.existing_store(settings) as store:
        query = TensorQuery(store, options.only_volcano(settings, volcano), event, settings_hash, period)
        if table == "quakeml":
            write_text([quakeml_of(query.summaries()).decode()], output)
        else:
            write_text(csv_chunks(TABLES[table].columns, TABLES[table].rows(query)), output)


def request_tensor(
    event: Annotated[str | None, typer.Argument(help="Its id in the catalogue, or a name for the origin.")] = None,
    time: Annotated[
        str | None, typer.Option(metavar="WHEN", help="Of an origin that is in no catalogue (UTC).")
    ] = None,
    at: options.Near = None,
    depth_km: Annotated[float | None, typer.Option(metavar="D", help="Below sea level.")] = None,
    magnitude: Annotated[float | None, typer.Option(metavar="M")] = None,
    up: Annotated[list[str] | None, typer.Option(metavar="STA", help="A first motion; may be repeated.")] = None,
    down: Annotated[list[str] | None, typer.Option(metavar="STA")] = None,
    volcano: options.VolcanoName = None,
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """Have any event's moment tensor solved."""
    from codawatch.config.products.tensor_request import TensorRequest
    from codawatch.products.tensors.listing import ask_for_event

    if both := set(up or ()) & set(down or ()):
        raise UsageError(f"{', '.join(sorted(both))} cannot be both --up and --down")
    latitude, longitude = options.place_from(at, "--at") if at else (None, None)
    if not (event or (time and at)):
        raise UsageError("name an event, or give --time and --at")
    given = {
        "event": event,
        "time": time,
        "latitude": latitude,
        "longitude": longitude,
        "depth_km": depth_km,
        "magnitude": magnitude,
        "polarities": dict.fromkeys(up or (), 1) | dict.fromkeys(down or (), -1),
    }
    request = options.table_from(TensorRequest, given, {})
    settings = options.settings_from(config)
    with options.ready_store(settings) as store:
        name = ask_for_event(store, options.only_volcano(settings, volcano), request, times.now())
    tell(f"event {name} is due; a running service takes it up, or else `codawatch run`")
