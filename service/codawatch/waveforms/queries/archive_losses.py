"""What archive files once held, and no longer do since they were changed."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection, delete, insert, select

from codawatch.store.database import Store
from codawatch.waveforms.tables import archive_extent, archive_file, archive_loss


class FileDay(NamedTuple):
    """Stretches of one channel's day in one file, in seconds from the start of the day."""

    channel: str
    day: int
    stretches: Sequence[Sequence[float]]
    checksum: str  # of the file's data of that channel and day, while it held the stretches
    is_cut: bool = False  # someone took them out; otherwise they are there, or the file is damaged


class FileHistory(NamedTuple):
    """What one file held at the last look, and what it had lost by then."""

    held: list[FileDay]
    lost: list[FileDay]


_LOSS_COLUMNS = [archive_loss.c[name] for name in FileDay._fields]


def load_histories(store: Store, file_ids: Sequence[int]) -> dict[int, FileHistory]:
    """Load the history of each of these files, by id. It is empty for a file that has never held anything."""
    histories: dict[int, FileHistory] = defaultdict(lambda: FileHistory([], []))
    if not file_ids:
        return histories
    extent = archive_extent.c
    held = select(extent.file_id, extent.channel, extent.day, extent.held, extent.checksum)
    lost = select(archive_loss.c.file_id, *_LOSS_COLUMNS)
    with store.reading() as connection:
        for file_id, channel, day, stretches, checksum in connection.execute(held.where(extent.file_id.in_(file_ids))):
            histories[file_id].held.append(FileDay(channel, day, stretches or [], checksum))
        for file_id, *loss in connection.execute(lost.where(archive_loss.c.file_id.in_(file_ids))):
            histories[file_id].lost.append(FileDay(*loss))
    return histories


def replace_losses(connection: Connection, file_id: int, losses: Sequence[FileDay]) -> None:
    """Replace a file's losses, as part of the transaction that saves its extents."""
    connection.execute(delete(archive_loss).filter_by(file_id=file_id))
    if losses:
        connection.execute(insert(archive_loss), [loss._asdict() | {"file_id": file_id} for loss in losses])


def load_losses(store: Store, root_keys: Sequence[str]) -> list[FileDay]:
    """Load the losses of these archives. Those of all days are loaded, since there are few."""
    query = select(*_LOSS_COLUMNS).join_from(archive_loss, archive_file)
    query = query.where(archive_file.c.root.in_(root_keys))
    with store.reading() as connection:
        return [FileDay(*row) for row in connection.execute(query.order_by(archive_loss.c.file_id))]
