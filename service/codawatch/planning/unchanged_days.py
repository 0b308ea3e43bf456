"""
Lets a stage skip the old days whose inputs have not changed since it last found nothing due in them.

Days are taken in blocks, and each block has a fingerprint of its inputs. A block in which nothing was due is stored
with that fingerprint. This only saves time: with nothing stored, the same work is found.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable

from codawatch import revisions, times
from codawatch.config import Volcano
from codawatch.digests import digest, digest_bytes
from codawatch.planning.jobs import Context
from codawatch.store import marks
from codawatch.store.marks import Marks

BLOCK_S = 16 * times.DAY_S


class UnchangedDays:
    """Finds `since`, the first day that a stage has to plan at a volcano. Zero stands for all days."""

    def __init__(
        self, context: Context, volcano: Volcano, stage: str, inputs: Callable[[], tuple[object, list[Marks]]]
    ) -> None:
        """`inputs` gives what all days depend on besides the settings, and lists of what single days do."""
        self._store = context.store
        self._volcano = volcano.name
        self._stage = stage
        self._present: dict[int, str] = {}  # fingerprints, by the start of their block
        self._stored: dict[int, str] = {}
        self.since = context.since
        if context.since:  # such a pass is short already
            return
        of_all_days, of_single_days = inputs()
        shared = digest(revisions.SETTLED_DAYS, volcano.model_dump_json(exclude={"alerts"}), of_all_days)
        self._present = _block_fingerprints(shared, of_single_days, context.now)
        self._stored = marks.load_settled(context.store, volcano.name, stage)
        if not context.redo:
            self.since = self._first_changed_day()

    def _first_changed_day(self) -> int:
        since = 0
        for start, fingerprint in self._present.items():
            if fingerprint != self._stored.get(start):
                break
            since = start + BLOCK_S
        return since

    def settle(self, busy_days: Iterable[int]) -> None:
        """Store the blocks that have no work due. Call it once every day from `since` on has been planned."""
        first_block = min(self._present, default=0)
        busy = {max(day - day % BLOCK_S, first_block) for day in busy_days}  # earlier days count for the first block
        newly_settled = {
            start: fingerprint
            for start, fingerprint in self._present.items()
            if start not in busy and fingerprint != self._stored.get(start)
        }
        unsettled = busy & self._stored.keys()
        if newly_settled or unsettled:
            marks.save_settled(self._store, self._volcano, self._stage, newly_settled, unsettled)


def _block_fingerprints(shared: str, of_single_days: list[Marks], now: int) -> dict[int, str]:
    """Of the blocks that may be skipped, oldest first."""
    blocks = defaultdict(list)
    for list_number, day_marks in enumerate(of_single_days):
        for mark in day_marks:
            day = mark[0]
            blocks[day - day % BLOCK_S].append((list_number, mark))
    # The newest two that hold anything are always planned, which finds the last day and what is going on now.
    always_planned = sorted(start for start in blocks if start <= now)[-2:]
    first = min(blocks, default=0)
    starts = range(first, min(always_planned, default=0), BLOCK_S)
    return {start: digest_bytes(repr((shared, first, sorted(blocks[start]))).encode()) for start in starts}
