"""
Why a file holds less than it did. Results follow data that was cut out on purpose, and outlive data that was not.

Data counts as cut only if the file is sound and is still the same recording.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from codawatch.formats.coverage import Stretch, length_s, without
from codawatch.formats.extents import Scan
from codawatch.sources.archive import sds_name
from codawatch.times import DAY_S
from codawatch.waveforms.queries.archive_losses import FileDay, FileHistory

ChannelDays = dict[tuple[str, int], list[Sequence[float]]]  # stretches, by channel and day


class Shrinkage(NamedTuple):
    """All that a file has lost so far, and what the user should be told of its latest change."""

    losses: list[FileDay]
    warning: str = ""


def shrinkage_of(path: Path, history: FileHistory, scan: Scan, *, was_gone: bool) -> Shrinkage:
    """Compare a file with what it held before. `was_gone` says that it had vanished in between."""
    held_now: ChannelDays = {(extent.channel, extent.day): list(extent.held) for extent in scan.extents}
    expected = [*history.held, *(loss for loss in history.lost if not loss.is_cut)]
    cuts = _not_held([loss for loss in history.lost if loss.is_cut], held_now)
    missing = _not_held(expected, held_now)
    if not missing:
        return Shrinkage(cuts)
    if scan.notes.show_damage:
        # A day has one row, and what the damage hides is the more important to remember.
        hidden = {(loss.channel, loss.day) for loss in missing}
        other_cuts = [cut for cut in cuts if (cut.channel, cut.day) not in hidden]
        return Shrinkage([*missing, *other_cuts], "holds less than it did, and is damaged; its results are kept")
    if was_gone or _shares_nothing(expected, held_now):
        return Shrinkage(cuts, "has taken the place of a file with other data, whose results stay until `run --redo`")
    if _rolls_on(path, expected, held_now):
        return Shrinkage(cuts)
    return Shrinkage(_not_held([loss._replace(is_cut=True) for loss in (*cuts, *missing)], held_now))


def _not_held(pieces: Iterable[FileDay], held: ChannelDays) -> list[FileDay]:
    """Return what of the pieces is not held, joined into one loss for each channel and day."""
    grouped: dict[tuple[str, int], list[FileDay]] = defaultdict(list)
    for piece in pieces:
        grouped[piece.channel, piece.day].append(piece)
    losses = []
    for key, group in grouped.items():
        stretches = [stretch for piece in group for stretch in piece.stretches]
        if missing := without(stretches, held.get(key, [])):
            losses.append(group[0]._replace(stretches=missing))
    return losses


def _shares_nothing(before: Sequence[FileDay], held_now: ChannelDays) -> bool:
    """Tell whether the file has none of its earlier data, as when a late record makes a new one after pruning."""
    for piece in before:
        missing = without(piece.stretches, held_now.get((piece.channel, piece.day), []))
        if length_s(missing) < length_s(without(piece.stretches, [])):
            return False
    return True


def _rolls_on(path: Path, before: Sequence[FileDay], held_now: ChannelDays) -> bool:
    """Tell whether it is a file of the last few days, which drops old data as it gains new. That is pruning."""
    old_start, old_end = _span((piece.day, piece.stretches) for piece in before)
    new_start, new_end = _span((day, stretches) for (_, day), stretches in held_now.items())
    is_long = sds_name(path) is None and old_end - old_start > DAY_S
    return is_long and new_start > old_start and new_end > old_end


def _span(days: Iterable[tuple[int, Sequence[Sequence[float]]]]) -> Stretch:
    """Return the first and last time of these days' stretches, in seconds since 1970."""
    edges = []
    for day, stretches in days:
        for start, end in stretches:
            edges += [day + start, day + end]
    return min(edges, default=0), max(edges, default=0)
