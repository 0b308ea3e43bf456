"""
Tell whether a server still knows the packet numbers that were stored.

A server that has lost its buffer, or overwritten it, takes an unknown number without an error and gives no backlog.
So the last stored packet of each station is asked for again, and its coming is the proof. A server that numbers all
stations together, as ringserver does, resumes from the newest number and repeats that packet only. One that numbers
each station on its own, as SeisComP does, repeats one for each, and can lose one station's buffer and keep the rest.
A server is taken for the second kind until it shows otherwise, since that mistake costs only one more connection.
"""

import zlib

from codawatch.config.channels import station_of
from codawatch.formats.miniseed.raw_records import RawRecord
from codawatch.sources.seedlink.connection import Connection, Packet
from codawatch.sources.seedlink.position import LastPacket, Position
from codawatch.times import SECOND_NS

_NUMBERS = {3: 2**24, 4: 2**64}  # by protocol version; then they wrap round


class RenumberedError(Exception):
    """The server did not resume from the stored packets."""


class Numbering:
    """Checks the packets of one connection against `position`, and keeps its numbers up to date."""

    def __init__(self, position: Position, connection: Connection) -> None:
        self._position = position
        self._modulus = _NUMBERS[connection.version]
        self._is_ringserver = connection.is_ringserver
        self._awaited = dict(position.packets)  # those that were asked for again and have not come, by station
        self._has_repeated = False  # whether any of them has come
        self._previous: tuple[str, int] | None = None  # the station and number of the last packet

    @property
    def is_proven(self) -> bool:
        """Whether no repeated packet is still due."""
        if not self._awaited:
            return True
        return self._has_repeated and (self._is_ringserver or bool(self._position.shares_numbers))

    @property
    def can_advance(self) -> bool:
        """
        Whether new packets may move the position.

        Before any proof, a packet may lie beyond a backlog that was skipped. Resuming from it would hide that.
        """
        return self._has_repeated or not self._awaited

    def is_repeat(self, record: RawRecord, packet: Packet) -> bool:
        """Say whether this packet was asked for again. Raises `RenumberedError` if another came in its place."""
        station = station_of(record.channel)
        self._learn_from_order(station, packet.number)
        awaited = self._awaited.get(station)
        if awaited is None:
            return False
        is_same = packet.number == awaited.number and zlib.crc32(packet.payload) == awaited.checksum
        goes_on = self.is_proven and self._is_later(packet.number, awaited.number)
        if not is_same and not goes_on:
            raise RenumberedError
        del self._awaited[station]
        if is_same:
            if self._has_repeated:  # a server with shared numbers repeats only one packet
                self._position.shares_numbers = False
            self._has_repeated = True
        return is_same

    def advance(self, record: RawRecord, packet: Packet) -> None:
        """Make this packet the one that its station resumes from."""
        if self.can_advance:
            last = LastPacket(packet.number, zlib.crc32(packet.payload), record.start_ns // SECOND_NS)
            self._position.packets[station_of(record.channel)] = last

    def forget_unproven(self) -> dict[str, int]:
        """Take the numbers that the server did not confirm out of the position, and return them by station."""
        doubted = {station: last.number for station, last in self._awaited.items()}
        if self._has_repeated:
            for station in doubted:
                self._position.packets.pop(station, None)
        else:
            self._position.forget_numbers()
        return doubted

    def _learn_from_order(self, station: str, number: int) -> None:
        """Note whether the stations share their numbers: those always rise, and run on from one to the next."""
        previous = self._previous
        self._previous = (station, number)
        if previous is None:
            return
        previous_station, previous_number = previous
        if station == previous_station:
            return
        if not self._is_later(number, previous_number):
            self._position.shares_numbers = False
        elif number == previous_number + 1 and self._position.shares_numbers is None:
            self._position.shares_numbers = True

    def _is_later(self, number: int, other: int) -> bool:
        return 0 < (number - other) % self._modulus < self._modulus // 2
