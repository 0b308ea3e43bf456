"""The volcanoes that a command about dv/v is to read."""

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from codawatch.errors import CodawatchError
from codawatch.terminal import options

if TYPE_CHECKING:
    from codawatch.config import Settings, Volcano
    from codawatch.presenting.query import Query
    from codawatch.products.dvv.rows.selection import Selected
    from codawatch.store import Store


class ChosenVolcano(NamedTuple):
    """A volcano, with those of its series that were asked for."""

    volcano: "Volcano"
    selection: list["Selected"]


def parse_query(
    band: str | None, pair: str | None, start: str | None, end: str | None, settings_hash: str | None = None
) -> "Query":
    """Read a query whose pair may also name all the components of a station pair, as `XX.A.*.*:XX.B.*.*`."""
    from codawatch.alerting.rules.agreement import parse_station_pair
    from codawatch.presenting.query import Query

    if station_pair := parse_station_pair(pair or ""):
        return replace(Query.parse(band, None, start, end, settings_hash), pair=station_pair)
    return Query.parse(band, pair, start, end, settings_hash)


def choose_volcanoes(store: "Store", settings: "Settings", name: str | None, query: "Query") -> list[ChosenVolcano]:
    """Return the volcanoes that have the band and pair asked for. It is an error if none has, or one was not run."""
    from codawatch.products.dvv.rows.selection import select_series

    def with_series(volcano: "Volcano") -> ChosenVolcano:
        return ChosenVolcano(volcano, select_series(store, volcano, query))

    chosen = list(options.volcanoes_with(settings, name, with_series).values())
    require_run(store, [volcano for volcano, _ in chosen], query)
    return chosen


def require_run(store: "Store", volcanoes: list["Volcano"], query: "Query") -> None:
    """Raise an error that names each band asked for which has no results with its present settings."""
    from codawatch.products.dvv.rows.selection import bands_not_run

    lines = []
    for volcano in volcanoes:
        for band in bands_not_run(store, volcano, query):
            lines.append(f'{volcano.name}: band "{band}" has no results with its present settings')
    if lines:
        raise CodawatchError("\n".join([*lines, "`codawatch run` makes them; `export versions` lists earlier ones"]))
