"""Whether a volcano's products are through with a raw file. Proof is a stored result, with no work due."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from codawatch.config import Volcano
from codawatch.planning.jobs import Context
from codawatch.waveforms.retention.needs import NeedsOfProduct, Use

UNPLANNED = "what is due cannot be told while an archive, an inventory or a model cannot be read"


class Proof:
    """Asks every product of one volcano. Nothing is planned or read until a file is old enough to be asked about."""

    def __init__(
        self, products: Sequence[NeedsOfProduct], context: Context, volcano: Volcano, *, can_fetch_again: bool
    ) -> None:
        self.volcano = volcano
        context = replace(context, redo=range(0))
        of_products = (needs_of(context, volcano, can_fetch_again=can_fetch_again) for needs_of in products)
        self._needs = [needs for needs in of_products if needs is not None]

    def why_busy(self, day: int) -> str:
        """Say why work on that day is due, or might be. The answer is empty if none is."""
        if self._busy_days is None:
            return UNPLANNED
        if day in self._busy_days:
            return "work on their days is still due; see `codawatch jobs list`"
        if self._first_unlisted_day is not None and day >= self._first_unlisted_day:
            return "a catalogue of earthquakes has not been read since their days"
        return ""

    def uses(self, channel: str, day: int) -> Iterator[Use]:
        """Say what each product has made of a channel's day."""
        for needs in self._needs:
            yield from needs.uses(channel, day)

    @cached_property
    def _busy_days(self) -> set[int] | None:
        """The days on which any product has work due, or None if that cannot be told."""
        if not all(root.exists() for root in self.volcano.archives):
            return None
        busy_days: set[int] = set()
        for needs in self._needs:
            days = needs.busy_days()
            if days is None:
                return None
            busy_days |= days
        return busy_days

    @cached_property
    def _first_unlisted_day(self) -> int | None:
        days = [needs.first_unlisted_day() for needs in self._needs]
        return min((day for day in days if day is not None), default=None)
