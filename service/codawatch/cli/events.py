"""`codawatch events`"""

from typing import Annotated

import typer

from codawatch import times
from codawatch.errors import UsageError
from codawatch.terminal import options
from codawatch.terminal.output import tell, write_text

_DEFAULT_DAYS = 30


def events(
    fdsn: Annotated[str, typer.Option(metavar="NAME", help="A data centre, or a URL.")] = "USGS",
    start: Annotated[str | None, typer.Option(metavar="WHEN", help="[default: 30 days before the end]")] = None,
    end: options.End = None,
    min_magnitude: Annotated[float | None, typer.Option(min=-10, max=10, metavar="M")] = None,
    near: options.Near = None,
    radius_km: Annotated[float, typer.Option(min=0.001, max=20_000, metavar="R", help="Around --near.")] = 100,
    output: options.OutputFile = None,
) -> None:
    """Earthquakes from an FDSN event service, as CSV."""
    from codawatch.formats.catalogs import Event
    from codawatch.formats.text_tables.csv_text import csv_chunks
    from codawatch.science.geography import KM_A_DEGREE
    from codawatch.sources.fdsn.event import fetch_events
    from codawatch.sources.fdsn.selections import fdsn_time
    from codawatch.sources.fdsn.session import Session

    try:
        last = min(times.parse_bound(end, is_end=True), times.now()) if end else times.now()
        first = times.parse_bound(start) if start else last - _DEFAULT_DAYS * times.DAY_S
    except ValueError as error:
        raise UsageError(str(error)) from None
    if last <= first:
        raise UsageError(f"--start ({start}) should be before --end, and in the past")
    filters = {} if min_magnitude is None else {"minmagnitude": min_magnitude}
    if near:
        latitude, longitude = options.place_from(near)
        filters |= {"latitude": latitude, "longitude": longitude, "maxradius": radius_km / KM_A_DEGREE}
    with Session(options.fdsn_source(fdsn)) as session:
        earthquakes, notes = fetch_events(session, first, last, {name: f"{value:f}" for name, value in filters.items()})
    for note in notes[:20]:
        tell(f"warning: {fdsn}: {note}")
    rows = (event._asdict() | {"time": f"{fdsn_time(event.time)}Z"} for event in earthquakes)
    write_text(csv_chunks(Event._fields, rows), output)
