"""Which stretches the archives lack, and when an FDSN source is asked for them again."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from codawatch.config.sources import Source
from codawatch.formats.coverage import Stretch, gaps, length_s
from codawatch.store import Store
from codawatch.times import DAY_S
from codawatch.waveforms import holdings
from codawatch.waveforms.queries import archive_index
from codawatch.waveforms.queries.asks import Ask

FIRST_PAUSE_S = 900
_FAR_FUTURE = 2**40


@dataclass
class HeldDay:
    """What the archives hold of one channel's day."""

    stretches: list[Sequence[float]] = field(default_factory=list)  # in seconds from its start
    rate_hz: float = 0.0  # the lowest of its files


@dataclass(frozen=True)
class MissingData:
    """What one source should be asked for, going by the index and by its earlier answers."""

    source: Source
    roots: list[Path]  # the archives that come before it, and the service's own
    now: int
    redo: range  # days that are asked for again, whatever the source has answered

    def load_held(self, store: Store, first_day: int, last_day: int) -> dict[tuple[str, int], HeldDay]:
        """Load what need not be fetched of these days, by channel and day."""
        held_days: dict[tuple[str, int], HeldDay] = defaultdict(HeldDay)
        for root in self.roots:
            for extent in archive_index.extents(store, root, first_day, last_day):
                # Raw data that was deleted after use is not missing, until a result needs it again.
                if extent.gone and (extent.written_off or extent.day in self.redo):
                    continue
                held = held_days[extent.channel, extent.day]
                held.stretches += extent.held
                held.rate_hz = min(held.rate_hz or extent.rate_hz, extent.rate_hz)
        return held_days

    def gaps_of(self, held: HeldDay | None, day: int) -> list[Stretch]:
        """
        Return the stretches that a channel's day lacks, in seconds from its start.

        Of the running day, only gaps that later data has closed count: data centres forbid polling for live data.
        """
        missing = gaps(held.stretches, held.rate_hz) if held else gaps([], 0)
        if day + DAY_S + holdings.SETTLE_S <= self.now:
            return missing
        elapsed_s = min(DAY_S, self.now - day)
        return [(start, end) for start, end in missing if end < elapsed_s]

    def is_due(self, missing: list[Stretch], day: int, ask: Ask | None) -> bool:
        """Tell whether to ask for these gaps now. `ask` is the source's last answer about the channel's day."""
        if not missing:
            return False
        if ask is None or day in self.redo:
            return True
        if length_s(missing) > ask.missing_s + 0.001:  # the source has not been asked for all of it
            return True
        # Each pause is as long as the gap was old. Even an old one is asked for twice, in case of a mishap.
        _, last_gap_end_s = missing[-1]
        age_s = ask.asked_at - (day + last_gap_end_s)
        waited_s = self.now - ask.asked_at
        if age_s < self.source.retry_days * DAY_S:
            return waited_s >= max(age_s, FIRST_PAUSE_S)
        return ask.asks == 1 and waited_s >= DAY_S

    def in_far_future(self) -> "MissingData":
        """Return the same as seen when every pause is over, to tell what will become due by waiting alone."""
        return replace(self, now=_FAR_FUTURE)
