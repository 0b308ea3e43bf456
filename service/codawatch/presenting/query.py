"""What a user asks for: a band, a pair, a period and a choice of settings."""

from dataclasses import dataclass

from codawatch import times
from codawatch.config import Settings
from codawatch.config.channels import pair_id, parse_pair
from codawatch.errors import UsageError

ALWAYS = range(0, times.parse_bound("9000-01-01"))


@dataclass(frozen=True)
class Query:
    """Which stored results are meant. None stands for all."""

    band: str | None = None
    pair: str | None = None
    period: range = ALWAYS  # seconds
    settings_hash: str | None = None  # None: what the settings file says now

    @classmethod
    def parse(
        cls,
        band: str | None = None,
        pair: str | None = None,
        start: str | None = None,
        end: str | None = None,
        settings_hash: str | None = None,
    ) -> "Query":
        """Read a query from what a user typed. Empty text is the same as none."""
        field = "pair"
        try:
            pair = pair_id(*parse_pair(pair)) if pair else None
            field = "start"
            first = times.parse_bound(start) if start else ALWAYS.start
            field = "end"
            last = times.parse_bound(end, is_end=True) if end else ALWAYS.stop
        except ValueError as error:
            raise UsageError(f"{field}: {error}") from None
        # An end that is a date is included, so an empty period means that it is the day before the start.
        if last < first or (last == first and end and _is_date(end)):
            raise UsageError(f"end ({end}) is before start ({start})")
        return cls(band or None, pair, range(first, last), settings_hash or None)


def _is_date(bound: str) -> bool:
    is_unix_time = bound.isdigit() and len(bound) > 8
    return ":" not in bound and not is_unix_time


def volcano_names(settings: Settings, name: str | None) -> list[str]:
    """Return the name of the one volcano that is asked for, as the settings have it, or else all names."""
    return [volcano.name for volcano in ([settings.volcano(name)] if name else settings.volcanoes)]
