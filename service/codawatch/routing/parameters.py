"""What the routes take."""

import difflib
from dataclasses import replace
from typing import Annotated, Any, Literal

from fastapi import Depends, Path, Query, Request

from codawatch.alerting.rules.agreement import parse_station_pair
from codawatch.config import Settings, Volcano
from codawatch.errors import UsageError
from codawatch.presenting import query
from codawatch.presenting.thinning import FEWEST_POINTS
from codawatch.store import Store


async def _settings(request: Request) -> Settings:
    settings: Settings = request.app.state.settings
    return settings


async def _store(request: Request) -> Store:
    store: Store = request.app.state.store
    return store


TheSettings = Annotated[Settings, Depends(_settings)]
TheStore = Annotated[Store, Depends(_store)]


async def _volcano(settings: TheSettings, name: Annotated[str, Path(max_length=200)]) -> Volcano:
    return settings.volcano(name)


async def _period(
    start: Annotated[
        str | None,
        Query(max_length=50, description="A date, an ISO 8601 time, Unix seconds or milliseconds, or as `now-7d`"),
    ] = None,
    end: Annotated[str | None, Query(max_length=50, description="A date (included) or a time (excluded)")] = None,
) -> range:
    return query.Query.parse(None, None, start, end).period


ThePeriod = Annotated[range, Depends(_period)]


async def _query(
    period: ThePeriod,
    band: Annotated[str | None, Query(max_length=200, description="A band's name; all if left out")] = None,
    pair: Annotated[
        str | None, Query(max_length=200, description="Two channel ids joined by `:`, or `NET.STA.*.*` twice")
    ] = None,
    settings_hash: Annotated[str | None, Query(max_length=50, description="Results of earlier settings")] = None,
) -> query.Query:
    if station_pair := parse_station_pair(pair or ""):
        return replace(query.Query.parse(band, None, None, None, settings_hash), pair=station_pair, period=period)
    return replace(query.Query.parse(band, pair, None, None, settings_hash), period=period)


TheVolcano = Annotated[Volcano, Depends(_volcano)]
TheQuery = Annotated[query.Query, Depends(_query)]
VolcanoName = Annotated[str | None, Query(max_length=200, description="All if left out")]
Points = Annotated[
    int | None,
    Query(ge=FEWEST_POINTS, le=100_000, description="Thins each series to so many rows, keeping extremes and gaps"),
]
StoredVersion = Annotated[int | None, Query(ge=0, lt=2**31, description="By default the newest")]
TableFormat = Annotated[Literal["json", "csv"], Query(alias="format")]

# A name that is close to one of these is taken for a slip. A route's new parameter must therefore be listed here.
KNOWN_PARAMETERS = (
    *("band", "pair", "start", "end", "settings_hash", "format", "limit", "after", "volcano", "state", "status"),
    *("kind", "station", "channel", "per", "image", "version", "wavefield", "event", "axis", "doubtful"),
    *("max_depth_km", "max_lag_s", "points", "combine", "start_model", "product", "depth_km"),
)


async def _refuse_misspellings(request: Request) -> None:
    """Ignoring one would answer another question. Other names pass, since clients add their own to defeat caches."""
    for name in list(request.query_params)[:50]:
        if name in KNOWN_PARAMETERS:
            continue
        if nearest := difflib.get_close_matches(name[:30].lower(), KNOWN_PARAMETERS, n=1, cutoff=0.7):
            raise UsageError(f"{name[:30]}: unknown parameter; did you mean {nearest[0]}?")


NO_MISSPELLING: Any = Depends(_refuse_misspellings)
