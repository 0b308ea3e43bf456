"""
When a stored result may be replaced by a poorer one: only if its data was read whole again, or was cut out.

Whatever else took the data away, be it pruning, damage, lost metadata or an edit of the sources, the result stays.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from codawatch import statuses
from codawatch.config.channels import sensor_of
from codawatch.formats.coverage import WHOLE_DAY, Stretch, length_s, shares_of_windows, without
from codawatch.products.dvv.correlating.components import channel_of, partner_of
from codawatch.products.dvv.correlating.stacks import unpack_windows
from codawatch.products.dvv.queries.correlations import ChannelDay, Stack
from codawatch.science.arrays import Floats
from codawatch.times import DAY_S
from codawatch.waveforms.holdings import Recorded
from codawatch.waveforms.orientation import Recipe

_WINDOW_SLACK = 0.015  # a window's coverage is stored to the percent
_DAY_SLACK = 0.001


def source_channels(channel: str, recipe: Recipe) -> list[str]:
    """Return the recorded channels that a component is made of. Without metadata, that may be any horizontal."""
    if not recipe.problems:
        return recipe.channels
    if partner_of(channel) or channel[-1] in "NE":
        return [sensor_of(channel_of(channel)) + letter for letter in "NE12"]
    return [channel]


@dataclass(frozen=True)
class Supply:
    """How much of one component's raw data of one day can still be read."""

    missing: list[Stretch]  # not in the files that exist, and not because it was cut out
    cut: list[Stretch]  # taken out of its files on purpose
    is_damaged: bool = False  # its files could not be read whole, or its metadata is lacking

    @classmethod
    def of(
        cls, channel: str, recipe: Recipe, recorded: Mapping[str, Recorded], cuts: Mapping[str, list[Stretch]]
    ) -> "Supply":
        """Work out a component's supply from the day's files and the stretches cut out of them, both by channel."""
        sources = source_channels(channel, recipe)
        cut = [stretch for source in sources for stretch in cuts.get(source, [])]
        missing = []
        for source in sources:
            if source in recorded:
                missing += without([WHOLE_DAY], recorded[source].held)
        if not sources or any(problem.status == statuses.NO_DATA for problem in recipe.problems):
            missing = [WHOLE_DAY]
        lacks_metadata = any(problem.status != statuses.NO_DATA for problem in recipe.problems)
        return cls(without(missing, cut), cut, is_damaged=lacks_metadata)


def still_holds(supplies: Sequence[Supply], stack: Stack, window_s: int) -> bool:
    """Tell whether all the data that made a stack can be read again, or was cut out."""
    used = _used_shares(stack)
    for supply in supplies:
        at_hand = 1 - shares_of_windows(supply.missing, stack.time % DAY_S, window_s, len(used))
        if supply.is_damaged or (at_hand < used - _WINDOW_SLACK).any():
            return False
    return True


def keeps_stack(old: Stack, new: Stack, supplies: Sequence[Supply], window_s: int) -> bool:
    """Tell whether the stored stack stays in place of the new one."""
    if old.status != statuses.OK:  # it still says best why this interval has no value
        return old.windows is not None and new.status == statuses.FILES_GONE
    if old.windows is None:  # imported, so it was made of none of these files
        return new.status in (statuses.NO_DATA, statuses.FILES_GONE)
    used_before = _used_shares(old)
    cuts = [stretch for supply in supplies for stretch in supply.cut]
    expected = used_before - shares_of_windows(cuts, old.time % DAY_S, window_s, len(used_before))
    used_now = _used_shares(new) if new.status == statuses.OK else np.zeros(len(used_before))
    has_lost_a_window = bool((used_now < expected - _WINDOW_SLACK).any())
    # One lost hour must not shut out the ten that came after it.
    has_more_in_all = used_now.sum() > expected.clip(0).sum() + _WINDOW_SLACK
    return has_lost_a_window and not has_more_in_all and not still_holds(supplies, old, window_s)


def hides_stack(old: Stack, new: Stack, supplies: Sequence[Supply], window_s: int) -> bool:
    """
    Tell whether a stack that is not kept should only be hidden: its data was cut out, and its other channel's is gone.

    A file that is being copied looks cut too, and this stack could not be made again once the copy is whole.
    """
    has_no_successor = old.status == statuses.OK and old.windows is not None and new.status != statuses.OK
    return has_no_successor and not still_holds(supplies, old, window_s)


def keeps_channel_day(old: ChannelDay, new: ChannelDay, supply: Supply) -> bool:
    """Tell whether a channel's stored coverage and amplitudes stay in place of the new ones."""
    expected = old.coverage - length_s(without(supply.cut, [])) / DAY_S
    at_hand = 1 - length_s(supply.missing) / DAY_S
    is_poorer = new.coverage < expected - _DAY_SLACK
    return is_poorer and (supply.is_damaged or at_hand < old.coverage - _DAY_SLACK)


def _used_shares(stack: Stack) -> Floats:
    """Return the share of each window that went into a stack."""
    return np.array([window.coverage if window.status == statuses.OK else 0.0 for window in unpack_windows(stack)])
