"""
Lets a stage skip the old days whose inputs have not changed since it last found nothing due in them.

It only saves time: with an empty ledger, the same work is found.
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
    def __init__(
        self, context: Context, volcano: Volcano, stage: str, inputs: Callable[[], tuple[object, list[Marks]]]
    ) -> None:
        """`inputs` gives what all days depend on besides the settings, and what single days do."""
        self._context = context
        self._key = (volcano.name, stage)
        self.since = context.since
        self._marks: dict[int, str] = {}
        self._stored: dict[int, str] = {}
        if context.since:  # such a pass is short already
            return
        shared, kinds = inputs()
        key = digest(revisions.SETTLED_DAYS, volcano.model_dump_json(exclude={"alerts"}), shared)
        blocks = defaultdict(list)
        for number, kind in enumerate(kinds):
            for row in kind:
                blocks[row[0] - row[0] % BLOCK_S].append((number, row))
        # The newest two that hold anything are always planned, which finds the last day and what is going on now.
        ends = sorted(start for start in blocks if start <= context.now)[-2:]
        starts = range(min(blocks, default=0), min(ends, default=0), BLOCK_S)
        self._marks = {
            start: digest_bytes(repr((key, starts.start, sorted(blocks[start]))).encode()) for start in starts
        }
        self._stored = marks.load_settled(context.store, *self._key)
        first = next((start for start in starts if self._marks[start] != self._stored.get(start)), starts.stop)
        self.since = 0 if first == starts.start or context.redo else first

    def settle(self, busy_days: Iterable[int]) -> None:
        """Call it once all from `since` on has been planned. Earlier days than any block count for the first."""
        first = min(self._marks, default=0)
        busy = {max(day - day % BLOCK_S, first) for day in busy_days}
        fresh = {
            start: mark for start, mark in self._marks.items() if start not in busy and mark != self._stored.get(start)
        }
        if fresh or busy & self._stored.keys():
            marks.save_settled(self._context.store, *self._key, fresh, busy & self._stored.keys())
