"""A SeedLink 3 and 4 server on loopback, written from the protocol's specification."""

import io
import re
import select
import socketserver
import struct
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

import numpy as np
import obspy


@dataclass
class _Station:
    pattern: str
    selectors: list = field(default_factory=list)
    number: int | None = None
    start: float | None = None


class SeedLinkServer(socketserver.ThreadingTCPServer):
    """
    Packets are numbered for each station, as SeisComP does, or all together, as ringserver does.

    A number that is not in the buffer gives no backlog and no error.
    """

    daemon_threads = allow_reuse_address = True

    def __init__(self, version, *, shared_numbers=False, first_number=1000, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.address = f"127.0.0.1:{self.server_address[1]}"
        self.version, self.shared_numbers, self.tls = version, shared_numbers, tls
        self.takes_time = self.lists_stations = self.takes_wildcards = True
        self.is_mute, self.login, self.drop_after, self.pause_s = False, None, None, 0
        self.commands, self.sent, self.connections = [], 0, 0
        self.packets, self._first, self._next, self.generation = [], first_number, {}, 0

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *exception):
        self.generation += 1
        self.shutdown()
        self.server_close()

    def feed(self, records):
        for record in records:
            station = "_".join(record.channel.split(".")[:2])
            key = None if self.shared_numbers else station
            number = self._next.get(key, self._first)
            self._next[key] = number + 1
            self.packets.append((station, number % 2**24 if self.version == 3 else number, record))

    def restart(self, first_number, more=()):
        """It keeps its records and gains more, but counts afresh."""
        self.is_mute, self.generation = True, self.generation + 1
        records, self.packets = [record for _, _, record in self.packets], []
        self._first, self._next = first_number, {}
        self.feed([*records, *more])
        self.is_mute, self.generation = False, self.generation + 1


class _Handler(socketserver.BaseRequestHandler):
    def handle(self):
        self.server.connections += 1
        self.generation, self.stations, self.version = self.server.generation, [], 3
        self.is_admitted = self.server.login is None
        with suppress(OSError):
            if self.server.tls:
                self.request = self.server.tls.wrap_socket(self.request, server_side=True)
            with self.request:
                for line in self._lines():
                    self.server.commands.append(line)
                    if line == "END":
                        return self._stream()
                    self.request.sendall(self._reply(*line.split()))

    def _lines(self):
        buffer = b""
        while chunk := self.request.recv(4096):
            *lines, buffer = re.split(rb"[\r\n]", buffer + chunk)
            yield from (line.decode() for line in lines if line)

    def _reply(self, command, *words):
        server, error = self.server, b"ERROR UNSUPPORTED not here\r\n" if self.version == 4 else b"ERROR\r\n"
        if command == "HELLO":
            abilities = " :: SLPROTO:4.0" + " TIME" * server.takes_time if server.version == 4 else ""
            return f"SeedLink v{server.version}.0 (test){abilities}\r\nTest observatory\r\n".encode()
        if command == "SLPROTO" and server.version == 4:
            self.version = 4
        elif command == "AUTH" and self.version == 4:
            self.is_admitted = words == server.login
            if not self.is_admitted:
                return f"ERROR AUTH {' '.join(words)} is wrong\r\n".encode()
        elif command == "INFO" and self.version == 3 and server.lists_stations:
            return self._listing()
        elif command == "STATION" and self.is_admitted:
            pattern = words[0] if self.version == 4 else f"{words[1]}_{words[0]}"
            if not server.takes_wildcards and pattern not in {station for station, _, _ in server.packets}:
                return error
            self.stations.append(_Station(pattern))
        elif command == "SELECT" and self.stations:
            self.stations[-1].selectors.append(words[0])
        elif command == "TIME" and self.version == 3 and server.takes_time:
            self.stations[-1].start = obspy.UTCDateTime(*map(int, words[0].split(","))).timestamp
        elif command == "DATA" and words[:1] == ("ALL",) and self.version == 4:
            if words[1:] and not server.takes_time:
                return error
            self.stations[-1].start = obspy.UTCDateTime(words[1]).timestamp if words[1:] else 0
        elif command == "DATA" and self.stations:
            self.stations[-1].number = int(words[0], 10 if self.version == 4 else 16) if words else None
        elif command != "USERAGENT":
            return error
        return b"OK\r\n"

    def _listing(self):
        names = sorted({station for station, _, _ in self.server.packets})
        rows = "".join('<station network="{}" name="{}" description=""/>'.format(*name.split("_")) for name in names)
        text = np.frombuffer(f'<?xml version="1.0"?><seedlink software="test">{rows}</seedlink>'.encode(), "S1")
        file = io.BytesIO()
        obspy.Trace(text.copy(), {"station": "INFO", "channel": "INF"}).write(
            file, "MSEED", encoding="ASCII", reclen=512
        )
        content = file.getvalue()
        return b"".join(
            (b"SLINFO *" if at + 512 < len(content) else b"SLINFO  ") + content[at : at + 512]
            for at in range(0, len(content), 512)
        )

    def _first_places(self, packets):
        places = []
        for wanted in self.stations:
            found = (
                place
                for place, (station, number, _) in enumerate(packets)
                if number == wanted.number and fnmatchcase(station, wanted.pattern)
            )
            places.append(0 if wanted.start is not None else next(found, len(packets)))
        numbered = [place for place, wanted in zip(places, self.stations, strict=True) if wanted.number is not None]
        return [max(numbered)] * len(places) if numbered and self.server.shared_numbers else places

    def _is_selected(self, wanted, channel):
        _, _, location, code = channel.split(".")
        if self.version == 4:
            return any(fnmatchcase("_".join([location, *code]), selector) for selector in wanted.selectors)
        patterns = (selector.removesuffix(".D") for selector in wanted.selectors)
        return any(fnmatchcase(code if len(p) == 3 else location.ljust(2) + code, p) for p in patterns)

    def _stream(self):
        server, packets, place, sent = self.server, self.server.packets, 0, 0
        firsts = self._first_places(packets)
        while self.generation == server.generation and sent != server.drop_after:
            if server.is_mute or place == len(packets):
                if select.select([self.request], [], [], 0.02)[0] and not self.request.recv(100):
                    return
                continue
            (station, number, record), place = packets[place], place + 1
            asked = zip(self.stations, firsts, strict=True)
            wanted, first = next((one for one in asked if fnmatchcase(station, one[0].pattern)), (None, 0))
            is_due = wanted and place > first and record.last >= (wanted.start or 0)
            if is_due and self._is_selected(wanted, record.channel):
                self.request.sendall(self._frame(station, number, record.content))
                sent, server.sent = sent + 1, server.sent + 1
                time.sleep(server.pause_s)
        self.request.sendall(self._frame("XX_A", 0, bytes(512))[:100])  # the line fails within a packet

    def _frame(self, station, number, content):
        if self.version == 3:
            return b"SL%06X" % number + content
        kind = b"3D" if content.startswith(b"MS\x03") else b"2D"
        return b"SE" + kind + struct.pack("<IQB", len(content), number, len(station)) + station.encode() + content
