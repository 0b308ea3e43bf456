"""A request for one event's moment tensor, as the command line and the API take it."""

import re
from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from codawatch import times
from codawatch.config.fields import Name, Number, Table


# An event of the catalogue, or an origin. A docstring here would become part of the API's schema.
class TensorRequest(Table):
    event: Annotated[
        Name | None, Field(description="Its id in the catalogue; or a name for the origin that follows")
    ] = None
    time: Annotated[str | None, Field(max_length=50, description="ISO 8601, in UTC if it has no offset")] = None
    latitude: Annotated[Number, Field(ge=-90, le=90)] | None = None
    longitude: Annotated[Number, Field(ge=-180, le=180)] | None = None
    depth_km: Annotated[Number, Field(ge=-9, le=300, description="Below sea level")] | None = None
    magnitude: Annotated[Number, Field(ge=-2, le=10)] | None = None
    polarities: dict[Name, Literal[1, -1]] = Field(default={}, max_length=500, description="By station; 1 is up")

    @property
    def origin_time(self) -> float:
        """The origin time in seconds since 1970, with the fraction of a second that was given."""
        text = self.time or ""
        fraction = re.search(r":\d\d([.,]\d+)", text)
        fraction_s = float(fraction[1].replace(",", ".")) if fraction else 0
        return times.parse_bound(text) + fraction_s

    def _conflicts(self) -> Iterator[str]:
        origin = (self.time, self.latitude, self.longitude)
        has_whole_origin = None not in origin
        has_any_detail = any(value is not None for value in (*origin, self.depth_km, self.magnitude))
        is_event_alone = self.event is not None and not has_any_detail
        if not (has_whole_origin or is_event_alone):
            yield "event is needed alone, or else a whole origin with time, latitude and longitude"
        elif self.time is not None and ":" not in self.time:
            yield "time needs the time of day, as in 2019-07-16T20:11:01.47Z"
        elif self.time is not None and not 0 < self.origin_time <= times.now():
            yield "time should lie between 1970 and now"
