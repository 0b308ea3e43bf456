"""One connection to the test SeedLink server: as the specification has it, and as two real servers behave."""

import io
import json
import re
import select
import socket
import socketserver
import struct
from contextlib import suppress
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

import numpy as np
import obspy

OK = b"OK\r\n"


@dataclass
class Request:
    """What the client has asked for one station, or one pattern of stations."""

    pattern: str
    selectors: list = field(default_factory=list)
    number: int | None = None
    start: float | None = None
    wants_all: bool = False


def _time_of(word):
    return (obspy.UTCDateTime(*map(int, word.split(","))) if "," in word else obspy.UTCDateTime(word)).timestamp


class Handler(socketserver.BaseRequestHandler):
    """Follows the specification. A number that is not in the buffer means "from the next packet"."""

    def handle(self):
        self.server.connections += 1
        self.generation = self.server.generation
        self.requests = []
        self.version = 3
        self.is_admitted = self.server.login is None
        if self.server.is_down:
            return
        with suppress(OSError):
            self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if self.server.tls:
                self.request = self.server.tls.wrap_socket(self.request, server_side=True)
            with self.request:
                for line in self._lines():
                    self.server.commands.append(line)
                    if line == "END":
                        return self.stream()
                    self.request.sendall(self._reply(*line.split()))

    def _lines(self):
        buffer = b""
        while chunk := self.request.recv(4096):
            *lines, buffer = re.split(rb"[\r\n]", buffer + chunk)
            yield from (line.decode() for line in lines if line)

    def error(self, text="UNSUPPORTED not here"):
        return f"ERROR {text}\r\n".encode() if self.version == 4 else b"ERROR\r\n"

    def greeting(self):
        if self.server.version == 3:
            return "SeedLink v3.0 (test)"
        return "SeedLink v4.0 (test) :: SLPROTO:4.0" + (" TIME" if self.server.takes_time else "")

    def _reply(self, command, *words):
        if command == "HELLO":
            return f"{self.greeting()}\r\nTest observatory\r\n".encode()
        if command == "SLPROTO" and self.server.version == 4:
            self.version = 4
            return OK
        if command in ("USERAGENT", "CAPABILITIES"):
            return OK
        if command == "AUTH" and self.version == 4:
            self.is_admitted = words == self.server.login
            return OK if self.is_admitted else self.error(f"AUTH {' '.join(words)} is wrong")
        if command == "INFO":
            return self.info(words[0])
        if command == "STATION":
            return self.station(words[0] if self.version == 4 else f"{words[1]}_{words[0]}")
        if command == "SELECT" and self.requests:
            self.requests[-1].selectors.append(words[0])
            return OK
        if command == "TIME" and self.requests and self.version == 3 and self.server.takes_time:
            self.requests[-1].start = _time_of(words[0])
            return OK
        if command == "DATA" and self.requests:
            return self.data(self.requests[-1], *words)
        return self.error()

    def station(self, pattern):
        if not self.is_admitted:
            return self.error("UNAUTHORIZED sign in first")
        if not self.server.takes_wildcards and pattern not in self.server.stations:
            return self.error()
        self.requests.append(Request(pattern))
        return OK

    def takes_all(self):
        return self.version == 4

    def data(self, request, number=None, start=None):
        if (number == "ALL" and not self.takes_all()) or (start and not self.server.takes_time):
            return self.error()
        request.wants_all = number == "ALL"
        if number and not request.wants_all:
            request.number = int(number, 10 if self.version == 4 else 16)
        request.start = _time_of(start) if start else None
        return OK

    def listed_stations(self):
        return {station for station, _, _ in self.server.packets}

    def info(self, level):
        if not self.server.lists_stations:
            return self.error()
        if level == "STREAMS" and not self.server.lists_streams:
            if self.version == 4:
                return self._json_packet(b"JE", {"error": {"code": "UNAUTHORIZED", "message": "not for you"}})
            return self._xml_packets("")
        streams = {station: set() for station in sorted(self.listed_stations())}
        if level == "STREAMS":
            for station, _, record in self.server.packets:
                streams[station].add(tuple(record.channel.split(".")[2:]))
        if self.version == 4:
            stations = [
                {"id": station, "stream": [{"id": "_".join([location, *code])} for location, code in sorted(found)]}
                for station, found in streams.items()
            ]
            return self._json_packet(b"JI", {"station": stations})
        rows = ""
        for station, found in streams.items():
            rows += '<station network="{}" name="{}" description="">'.format(*station.split("_"))
            rows += "".join(f'<stream location="{location}" seedname="{code}" type="D"/>' for location, code in found)
            rows += "</station>"
        return self._xml_packets(rows)

    def _json_packet(self, kind, document):
        content = json.dumps({"software": self.greeting(), "organization": "Test observatory"} | document).encode()
        return b"SE" + kind + struct.pack("<IQB", len(content), 0, 0) + content

    def _xml_packets(self, rows):
        text = np.frombuffer(f'<?xml version="1.0"?><seedlink software="test">{rows}</seedlink>'.encode(), "S1")
        file = io.BytesIO()
        trace = obspy.Trace(text.copy(), {"station": "INFO", "channel": "INF"})
        trace.write(file, "MSEED", encoding="ASCII", reclen=512)
        content = file.getvalue()
        return b"".join(
            (b"SLINFO *" if at + 512 < len(content) else b"SLINFO  ") + content[at : at + 512]
            for at in range(0, len(content), 512)
        )

    def first_places(self, packets):
        """For each request, where in the buffer its stream begins."""
        places = [self.first_place(request, packets) for request in self.requests]
        numbered = [place for place, request in zip(places, self.requests, strict=True) if request.number is not None]
        if numbered and self.server.shared_numbers:
            return [max(numbered) for _ in places]
        return places

    def first_place(self, request, packets):
        if request.number is None:
            return 0 if request.wants_all or request.start is not None else len(packets)
        for place, (station, number, _) in enumerate(packets):
            if number == request.number and fnmatchcase(station, request.pattern):
                return place
        return len(packets)

    def is_in_time(self, request, record):
        return request.start is None or record.last >= request.start

    def _is_selected(self, request, channel):
        _, _, location, code = channel.split(".")
        if self.version == 4:
            return any(fnmatchcase("_".join([location, *code]), selector) for selector in request.selectors)
        patterns = (selector.removesuffix(".D") for selector in request.selectors)
        return any(fnmatchcase(code if len(p) == 3 else location.ljust(2) + code, p) for p in patterns)

    def _is_due(self, firsts, place, station, record):
        """A station belongs to the first request that matches it."""
        for request, first in zip(self.requests, firsts, strict=True):
            if fnmatchcase(station, request.pattern):
                is_wanted = self.is_in_time(request, record) and self._is_selected(request, record.channel)
                return is_wanted and place >= first
        return False

    def backlog_order(self, packets):
        """The places of the packets that it holds already, in the order in which it sends them."""
        return list(range(len(packets)))

    def stream(self):
        server = self.server
        packets = server.packets
        held = list(packets)
        firsts = self.first_places(held)
        backlog = [place for place in self.backlog_order(held) if self._is_due(firsts, place, *held[place][::2])]
        backlog.reverse()
        next_live = len(held)
        sent = 0
        server.streams_begun += 1
        while sent != server.drop_after:
            is_idle = server.is_mute or not (backlog or next_live < len(packets))
            if self.generation != server.generation:
                break
            if is_idle:
                if select.select([self.request], [], [], 0.02)[0] and not self.request.recv(100):
                    return
                continue
            if backlog:
                place = backlog.pop()
            else:
                place = next_live
                next_live += 1
            station, number, record = packets[place]
            if self._is_due(firsts, place, station, record):
                self.request.sendall(self._frame(station, number, record.content))
                sent += 1
                server.sent += 1
        self.request.sendall(self._frame("XX_A", 0, bytes(512))[:100])  # the line fails within a packet

    def _frame(self, station, number, content):
        if self.version == 3:
            return b"SL%06X" % (number % 2**24) + content
        kind = b"3D" if content.startswith(b"MS\x03") else b"2D"
        return b"SE" + kind + struct.pack("<IQB", len(content), number, len(station)) + station.encode() + content


class RingserverHandler(Handler):
    """
    EarthScope's ringserver 4.5: one ring, and one place in it for the whole connection.

    It accepts any station. Its greeting does not list TIME, though it honours a time. A bare `DATA ALL` means "from
    the next packet". It asks for credentials only once the client has said `END`.
    """

    def greeting(self):
        protocols = "SLPROTO:4.0 SLPROTO:3.1" if self.server.version == 4 else "SLPROTO:3.1"
        return f"SeedLink v4.0 (RingServer/4.5.3) :: {protocols} CAP WS:13"

    def station(self, pattern):
        self.requests.append(Request(pattern))
        return OK

    def first_places(self, packets):
        place = self._place_by_number(packets)
        if place is None:
            place = self._place_by_time(packets)
        return [place for _ in self.requests]

    def _place_by_number(self, packets):
        """The newest of the numbers that are in the ring, whichever station that packet belongs to."""
        found = []
        for request in self.requests:
            for place, (_, number, record) in enumerate(packets):
                if number == request.number and request.start in (None, int(record.start)):
                    found.append(place)
        return max(found, default=None)

    def _place_by_time(self, packets):
        """The first packet that ends after the earliest time. A time of zero counts as none."""
        starts = [request.start for request in self.requests if request.start]
        for place, (_, _, record) in enumerate(packets):
            if starts and record.last > min(starts):
                return place
        return len(packets)

    def is_in_time(self, request, record):
        return True  # a time only finds the place

    def stream(self):
        if self.is_admitted:
            super().stream()
        else:
            self.request.sendall(self.error("AUTH Authentication required for streaming"))


class SeisCompHandler(Handler):
    """
    SeisComP's seedlink: a buffer for each station, and the stations served in turn.

    It refuses stations that it is not set up for, and patterns. A time drops every record that ends before it for as
    long as the connection lasts. The real one speaks version 3; on version 4 this keeps the same habits.
    """

    def greeting(self):
        return "SeedLink v3.3 (2020.122)" if self.server.version == 3 else super().greeting()

    def listed_stations(self):
        return set(self.server.stations)

    def station(self, pattern):
        is_pattern = self.version == 4 and re.search(r"[*?]", pattern)  # version 4 requires them
        if pattern not in self.server.stations and not is_pattern:
            return self.error("ARGUMENTS no such station")
        return super().station(pattern)

    def takes_all(self):
        return True

    def first_place(self, request, packets):
        place = super().first_place(request, packets)
        if request.number is None or place < len(packets):
            return place
        if request.start is not None:
            return 0
        # A number a little before its oldest gives the whole buffer; any other gives none of it.
        numbers = [number for station, number, _ in packets if station == request.pattern]
        is_near = numbers and (numbers[0] - request.number) % 2**24 <= self.server.gap_limit
        return 0 if is_near else len(packets)

    def backlog_order(self, packets):
        firsts = self.first_places(packets)
        turns = {}
        counts = {}
        for place, (station, _, record) in enumerate(packets):
            if self._is_due(firsts, place, station, record):
                counts[station] = counts.get(station, 0) + 1
                turns[place] = (counts[station], station)
        return sorted(turns, key=turns.get)
