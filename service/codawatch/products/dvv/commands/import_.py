"""`codawatch import ...`"""

import re
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from codawatch import times
from codawatch.errors import CodawatchError, UsageError
from codawatch.terminal import options
from codawatch.terminal.output import tell

if TYPE_CHECKING:
    from codawatch.config import Volcano
    from codawatch.products.dvv.correlating.import_reader import Overrides
    from codawatch.products.dvv.correlating.importing import ImportReport

_MOST_SKIPS_SHOWN = 20


def correlations(
    paths: Annotated[list[Path], typer.Argument(exists=True, help="SAC or miniSEED files, or folders of them.")],
    volcano: Annotated[str | None, typer.Option(metavar="NAME", help="Needed if the settings have several.")] = None,
    band: Annotated[str | None, typer.Option(metavar="NAME", help="For this band only. [default: all]")] = None,
    pair: Annotated[str | None, typer.Option(metavar="A:B", help="The files' pair; A to B is positive lag.")] = None,
    sensor: Annotated[str | None, typer.Option(metavar="LOC.CH", help="Codes that MSNoise omits, as 00.HH.")] = None,
    lags: Annotated[tuple[float, float] | None, typer.Option(metavar="FIRST LAST", help="In seconds.")] = None,
    date: Annotated[str | None, typer.Option(metavar="DATE", help="The files' day.")] = None,
    day_one: Annotated[str | None, typer.Option(metavar="DATE", help="File names count days; this is 1.")] = None,
    replace: Annotated[bool, typer.Option("--replace", help="Remove earlier imports of the same files.")] = False,
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """Daily stacks from SAC or miniSEED files, MSNoise's STACKS folder among them."""
    from codawatch.products.dvv.correlating.importing import import_correlations, remove_imports

    overrides = _overrides(band, pair, sensor, lags, date, day_one)
    settings = options.settings_from(config)
    chosen = options.only_volcano(settings, volcano)
    with options.ready_store(settings) as store:
        report = import_correlations(store, chosen, paths, overrides)
        if replace:
            remove_imports(store, chosen, report.twice)
    if report.twice:
        earlier = f"{len(report.twice)} earlier import(s) of these files, under other dates or pairs"
        if replace:
            tell(f"removed {earlier}")
        else:
            tell(f"warning: {earlier}, are still used; --replace removes them")
    _tell_skipped(report.skipped)
    _tell_imported(report)
    _tell_limits(report, chosen)
    if report.sources:
        tell("next: `codawatch run`")
    if report.failed:
        raise CodawatchError("\n".join(report.failed))
    if not report.sources:
        raise UsageError("no correlation was imported")


def remove(
    volcano: options.VolcanoName = None,
    pair: options.Pair = None,
    start: options.Start = None,
    end: options.End = None,
    everything: Annotated[bool, typer.Option("--all", help="All of the volcano's imports.")] = False,
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """Take imported correlations out again. Their files are not touched."""
    from codawatch.presenting.query import Query
    from codawatch.products.dvv.correlating.importing import remove_imports
    from codawatch.products.dvv.queries.imports import import_origins

    has_choice = bool(pair or start or end)
    if everything == has_choice:  # both, or neither
        raise UsageError("choose them with --pair, --start and --end, or give --all")
    settings = options.settings_from(config)
    query = Query.parse(None, pair, start, end)
    chosen = options.only_volcano(settings, volcano)
    with options.existing_store(settings) as store:
        all_keys = import_origins(store, chosen.name)
        keys = [key for key in all_keys if key.day in query.period and query.pair in (None, key.pair)]
        remove_imports(store, chosen, keys)
    tell(f"removed {len(keys)} imported correlation(s); next: `codawatch run`")


def _overrides(
    band: str | None,
    pair: str | None,
    sensor: str | None,
    lags_s: tuple[float, float] | None,
    date: str | None,
    day_one: str | None,
) -> "Overrides":
    """Check and read the options that say what the files hold."""
    from codawatch.config.channels import parse_pair
    from codawatch.config.fields import as_day
    from codawatch.products.dvv.correlating.import_reader import Overrides

    if date and day_one:
        raise UsageError("--date and --day-one are two ways to give the dates; keep one")
    if lags_s:
        first_s, last_s = lags_s
        if not -1e6 < first_s < 0 < last_s < 1e6:
            raise UsageError("--lags should run from a negative to a positive number of seconds")
    if sensor and not re.fullmatch(r"[A-Za-z0-9-]{0,8}\.[A-Za-z0-9]{2}", sensor):
        raise UsageError("--sensor should be a location, a dot and two letters of the channel, such as 00.HH or .BH")
    try:
        return Overrides(
            day=times.from_date(as_day(date)) if date else None,
            day_one=times.from_date(as_day(day_one)) if day_one else None,
            band=band,
            pair=parse_pair(pair) if pair else None,
            sensor=sensor.upper() if sensor else None,
            lags_s=lags_s,
        )
    except ValueError as error:
        raise UsageError(str(error)) from None


def _tell_skipped(skipped: list[str]) -> None:
    for line in skipped[:_MOST_SKIPS_SHOWN]:
        tell(f"skipped: {line}")
    if len(skipped) > _MOST_SKIPS_SHOWN:
        tell(f"skipped: {len(skipped) - _MOST_SKIPS_SHOWN} more files")


def _tell_imported(report: "ImportReport") -> None:
    days_by_pair = defaultdict(list)
    for key in report.sources:
        days_by_pair[key.pair].append(key.day)
    for pair, days in sorted(days_by_pair.items()):
        tell(f"imported {pair}: {len(days)} stacks, {times.iso_day(min(days))} to {times.iso_day(max(days))}")


def _tell_limits(report: "ImportReport", volcano: "Volcano") -> None:
    """Give the imports' lags, and warn where the settings will keep them from being used."""
    from codawatch.waveforms.holdings import day_bounds

    noise = volcano.noise
    for first_s, last_s in sorted(report.lags_s):
        tell(f"lags run from {first_s:g} to {last_s:g} s")
        reach_s = min(-first_s, last_s)
        if reach_s < noise.max_lag_s - 1 / noise.sampling_rate_hz:
            tell(f"warning: to use them, lower noise.max_lag_s from {noise.max_lag_s:g} to {reach_s:g}")
    first_day, last_day = day_bounds(volcano, times.now())
    outside = [key for key in report.sources if not first_day <= key.day <= last_day]
    if outside:
        tell(f"warning: {len(outside)} of them lie outside start and end, or in the future, and will not be used")
