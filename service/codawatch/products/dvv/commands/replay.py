"""`codawatch replay`"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from codawatch import times
from codawatch.errors import CodawatchError, UnreadableFileError, UsageError
from codawatch.terminal import options
from codawatch.terminal.output import print_table, tell

if TYPE_CHECKING:
    from codawatch.alerting.replay import Replayed
    from codawatch.config import Settings
    from codawatch.config.alerts import Rules
    from codawatch.formats.series_files import Layout, Series


def _column(help_text: str) -> Any:
    return typer.Option(metavar="C", help=help_text)


def replay(
    files: Annotated[
        list[Path] | None, typer.Argument(exists=True, dir_okay=False, help="CSV. [default: the stored series]")
    ] = None,
    time_column: Annotated[str, _column("Dates or times.")] = "time",
    value_column: Annotated[str, _column("dv/v in percent.")] = "dvv_percent",
    cc_column: Annotated[str | None, _column("With it, decorrelation is watched too.")] = None,
    series_column: Annotated[str | None, _column("Tells several series in one file apart.")] = None,
    scale: Annotated[float, typer.Option(min=-1e6, max=1e6, help="Multiplies the values: 100 for fractions.")] = 1.0,
    stack_days: Annotated[
        float | None, typer.Option(min=1e-4, max=366, help="If the values are moving stacks.")
    ] = None,
    min_cc: Annotated[float, typer.Option(min=0, max=1, help="Below it a value is poor.")] = 0.8,
    date_order: Annotated[Literal["dmy", "mdy", "ymd"] | None, typer.Option(help="For dates like 01/02/03.")] = None,
    day_one: Annotated[str | None, typer.Option(metavar="DATE", help="The times count days; this is 1.")] = None,
    changes: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A key of [volcano.alerts] to try.")
    ] = None,
    event: Annotated[list[str] | None, typer.Option(metavar="WHEN", help="An eruption or intrusion to score.")] = None,
    events: Annotated[Path | None, typer.Option(exists=True, dir_okay=False, help="The same, one a line.")] = None,
    lead_days: Annotated[float, typer.Option(min=0, max=3660, help="How early an alert counts as a hit.")] = 30,
    volcano: Annotated[str | None, typer.Option(metavar="NAME", help="With FILES: use its rules.")] = None,
    band: options.BandName = None,
    start: options.Start = None,
    end: options.End = None,
    as_json: Annotated[bool, typer.Option("--json")] = False,
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """Run alert rules over past dv/v, with no hindsight. Nothing is stored or sent."""
    from codawatch.alerting.replay import replay_series, summary
    from codawatch.config.loading import changed_rules
    from codawatch.formats.series_files import Layout, read_event_times
    from codawatch.presenting.query import Query

    period = Query.parse(start=start, end=end).period
    try:
        event_times = [times.parse_bound(text) for text in event or ()]
        first_day = times.parse_bound(day_one) if day_one else None
    except ValueError as error:
        raise UsageError(str(error)) from None
    if events:
        with _naming_errors(events):
            event_times += read_event_times(events, date_order)
    if files:
        rules = _rules_for_files(config, volcano, band)
        layout = Layout(time_column, value_column, cc_column, series_column, date_order, first_day, scale)
        all_series = _read_files(files, layout, period)
        stack_s = round(stack_days * times.DAY_S) if stack_days else None
        replayed = replay_series(all_series, changed_rules(rules, changes or ()), stack_s, min_cc)
    else:
        replayed = _replay_store(options.settings_from(config), volcano, band, changes or [], period)
    for note in replayed.notes:
        tell(f"warning: {note}")
    report = summary(replayed, event_times, round(lead_days * times.DAY_S))
    if as_json:
        print(json.dumps(report, ensure_ascii=False))
    else:
        _print_alerts(report)
        _print_events(report)


def _rules_for_files(config: Path, name: str | None, band: str | None) -> "Rules":
    """Return the rules of the volcano or band that is named. With neither, no settings file is needed."""
    from codawatch.config.alerts import Rules

    if not name and not band:
        return Rules()
    volcano = options.only_volcano(options.settings_from(config), name)
    return volcano.rules_for(volcano.band(band)) if band else volcano.alerts


@contextmanager
def _naming_errors(path: Path) -> Iterator[None]:
    """Turn a file that cannot be read into wrong usage, with its name in the message."""
    try:
        yield
    except UnreadableFileError as error:
        raise UsageError(f"{path}: {error}") from None


def _read_files(files: list[Path], layout: "Layout", period: range) -> dict[str, "Series"]:
    """Return the series of all the files by name, with their values outside `period` left out."""
    from codawatch.formats.series_files import Series, read_series

    all_series: dict[str, Series] = {}
    for path in files:
        with _naming_errors(path):
            file_series, notes = read_series(path, layout)
        for note in notes:
            tell(f"warning: {path}: {note}")
        for name, series in file_series.items():
            points = zip(series.times, series.values, strict=True)
            values = [value if time in period else None for time, value in points]
            unique_name = f"{name} of {path}" if name in all_series else name
            all_series[unique_name] = series._replace(values=values)
    if all(value is None for series in all_series.values() for value in series.values):
        raise UsageError("no value lies between --start and --end")
    return all_series


def _replay_store(
    settings: "Settings", name: str | None, band_name: str | None, changes: list[str], period: range
) -> "Replayed":
    """Replay a volcano's stored series, with `changes` made to the rules of every band."""
    from codawatch.config.loading import changed_rules
    from codawatch.products.dvv.rows.replay import replay_stored

    volcano = options.only_volcano(settings, name)
    bands = tuple(band.model_copy(update={"alerts": changed_rules(band.alerts, changes)}) for band in volcano.bands)
    volcano = volcano.model_copy(update={"bands": bands})
    with options.existing_store(settings) as store:
        replayed = replay_stored(store, volcano, [volcano.band(band_name)] if band_name else bands, period)
    if not replayed.period:
        raise CodawatchError(f"{volcano.name} has no stored values to replay; `codawatch run` makes them")
    return replayed


def _print_alerts(report: dict[str, Any]) -> None:
    rows = [
        [alert["kind"], alert["severity"], _when(alert["opened"]), _when(alert["closed"]), alert["summary"]]
        for alert in report["alerts"]
    ]
    if rows:
        print_table(["kind", "severity", "opened", "closed", "at its opening"], rows, indent="")
    rates = ", ".join(f"{rate:g} {kind}" for kind, rate in report["alerts_per_year"].items())
    print(f"{len(rows)} alert(s) in {report['years']:g} years; a year: {rates}")


def _print_events(report: dict[str, Any]) -> None:
    if "events" not in report:
        return
    for event in report["events"]:
        if event["hit"] is None:
            result = "outside the series"
        elif event["hit"]:
            result = f"hit, {event['lead_days']:g} days ahead"
        else:
            result = "missed"
        print(f"event {_when(event['time'])}: {result}")
    print(f"{report['hits']} of {len(report['events'])} hit; {report['false_alerts_per_year']:g} false alerts a year")


def _when(time: str | None) -> str:
    return (time or "").removesuffix("T00:00:00Z")
