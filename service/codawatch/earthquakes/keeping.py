"""An event's results outlive its raw data: one that cannot be made again is not replaced by the lack of it."""

from collections.abc import Collection, Sequence

from codawatch.earthquakes.queries.event_records import EventRecord
from codawatch.statuses import UNUSED

# The statuses of a record whose waveforms may yet arrive.
AWAITS_DATA = ("no_data", "no_component", "gap", "too_short")
_LACKS_INPUT = (*AWAITS_DATA, "could_not_ask", "no_metadata", "no_response", "no_orientation")


def with_kept_records(
    new: Sequence[EventRecord], stored: Sequence[EventRecord], placed: Collection[str], at_hand: Collection[str]
) -> list[EventRecord]:
    """
    Return the new records, with stored ones in place of those that only lack their data or metadata.

    `placed` names the selected sensors that have coordinates, and `at_hand` those whose raw data is all there.
    """
    records = {_identity(record): record for record in new}
    for old in stored:
        if old.measured.samples is None or old.station in at_hand:
            continue
        fresh = records.get(_identity(old))
        if fresh is not None and fresh.measured.status in _LACKS_INPUT:
            records[_identity(old)] = with_status(old, "ok", "")
        elif fresh is None and old.station not in placed:  # its samples wait in case it comes back
            records[_identity(old)] = with_status(old, UNUSED, "the settings or the inventory no longer have it")
    return list(records.values())


def _identity(record: EventRecord) -> tuple[str, str, str]:
    """Return what tells a record from the others of its event."""
    return record.station, record.measured.wavefield, record.measured.band


def with_status(record: EventRecord, status: str, reason: str) -> EventRecord:
    """Return a copy of a record that has another status and reason."""
    return record._replace(measured=record.measured._replace(status=status, reason=reason))
