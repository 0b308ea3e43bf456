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
    from codawatch.formats.series_files import Layout, Series


def _column(text: str) -> Any:
    return typer.Option(metavar="C", help=text)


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
    from codawatch.config.alerts import Rules
    from codawatch.config.loading import changed_rules
    from codawatch.formats.series_files import Layout, read_event_times
    from codawatch.presenting.query import Query

    period = Query.parse(start=start, end=end).period
    try:
        dates = list(map(times.parse_bound, event or ()))
        first_day = times.parse_bound(day_one) if day_one else None
    except ValueError as error:
        raise UsageError(str(error)) from None
    if events:
        with _named(events):
            dates += read_event_times(events, date_order)
    if files:
        rules = Rules()
        if volcano or band:
            chosen = options.only_volcano(options.settings_from(config), volcano)
            rules = chosen.rules_for(chosen.band(band)) if band else chosen.alerts
        layout = Layout(time_column, value_column, cc_column, series_column, date_order, first_day, scale)
        stack_s = round(stack_days * times.DAY_S) if stack_days else None
        replayed = replay_series(_read(files, layout, period), changed_rules(rules, changes or ()), stack_s, min_cc)
    else:
        replayed = _from_store(options.settings_from(config), volcano, band, changes or [], period)
    for note in replayed.notes:
        tell(f"warning: {note}")
    found = summary(replayed, dates, round(lead_days * times.DAY_S))
    print(json.dumps(found, ensure_ascii=False)) if as_json else _print(found)


@contextmanager
def _named(path: Path) -> Iterator[None]:
    try:
        yield
    except UnreadableFileError as error:
        raise UsageError(f"{path}: {error}") from None


def _read(files: list[Path], layout: "Layout", period: range) -> dict[str, "Series"]:
    from codawatch.formats.series_files import Series, read_series

    series: dict[str, Series] = {}
    for path in files:
        with _named(path):
            found, notes = read_series(path, layout)
        for note in notes:
            tell(f"warning: {path}: {note}")
        for name, one in found.items():
            values = [value if time in period else None for time, value in zip(one.times, one.values, strict=True)]
            series[f"{name} of {path}" if name in series else name] = one._replace(values=values)
    if all(value is None for one in series.values() for value in one.values):
        raise UsageError("no value lies between --start and --end")
    return series


def _from_store(
    settings: "Settings", name: str | None, band: str | None, changes: list[str], period: range
) -> "Replayed":
    from codawatch.config.loading import changed_rules
    from codawatch.products.dvv.watching.replay import replay_stored

    volcano = options.only_volcano(settings, name)
    bands = tuple(one.model_copy(update={"alerts": changed_rules(one.alerts, changes)}) for one in volcano.bands)
    volcano = volcano.model_copy(update={"bands": bands})
    with options.existing_store(settings) as store:
        replayed = replay_stored(store, volcano, [volcano.band(band)] if band else bands, period)
    if not replayed.period:
        raise CodawatchError(f"{volcano.name} has no stored values to replay; `codawatch run` makes them")
    return replayed


def _print(found: dict[str, Any]) -> None:
    def when(time: str | None) -> str:
        return (time or "").removesuffix("T00:00:00Z")

    if found["alerts"]:
        rows = [
            [one["kind"], one["severity"], when(one["opened"]), when(one["closed"]), one["summary"]]
            for one in found["alerts"]
        ]
        print_table(["kind", "severity", "opened", "closed", "at its opening"], rows, indent="")
    rates = ", ".join(f"{rate:g} {kind}" for kind, rate in found["alerts_per_year"].items())
    print(f"{len(found['alerts'])} alert(s) in {found['years']:g} years; a year: {rates}")
    for one in found.get("events", ()):
        result = (
            "outside the series"
            if one["hit"] is None
            else f"hit, {one['lead_days']:g} days ahead"
            if one["hit"]
            else "missed"
        )
        print(f"event {when(one['time'])}: {result}")
    if "events" in found:
        print(f"{found['hits']} of {len(found['events'])} hit; {found['false_alerts_per_year']:g} false alerts a year")
