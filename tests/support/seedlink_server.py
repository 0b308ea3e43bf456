"""
A SeedLink 3 and 4 server on loopback. Nothing here comes from codawatch.

By default it follows the protocol's specification. With `mode="ringserver"` or `mode="seiscomp"` it imitates what
those programs are known to do, from their source code and from trials with them.
"""

import socketserver
import threading
from contextlib import contextmanager

from tests.support.seedlink_handlers import Handler, RingserverHandler, SeisCompHandler

HANDLERS = {None: Handler, "ringserver": RingserverHandler, "seiscomp": SeisCompHandler}


class SeedLinkServer(socketserver.ThreadingTCPServer):
    """
    Packets are numbered for each station, as SeisComP does, or all together, as ringserver does.

    A number that is not in the buffer gives no error.
    """

    daemon_threads = allow_reuse_address = True

    def __init__(self, version, *, mode=None, shared_numbers=False, first_number=1000, tls=None):
        super().__init__(("127.0.0.1", 0), HANDLERS[mode])
        self.address = f"127.0.0.1:{self.server_address[1]}"
        self.version = version
        self.shared_numbers = shared_numbers or mode == "ringserver"
        self.tls = tls
        self.takes_time = True
        self.lists_stations = True
        self.lists_streams = True
        self.takes_wildcards = True
        self.gap_limit = 100_000  # SeisComP's seq_gap_limit
        self.is_mute = False
        self.is_down = False
        self.login = None
        self.drop_after = None  # packets on each connection
        self.commands = []
        self.sent = 0
        self.connections = 0
        self.streams_begun = 0
        self.packets = []  # station, number and record
        self.stations = set()  # all that it has ever had, as NET_STA
        self.generation = 0  # connections end when it changes
        self._first = first_number
        self._next = {}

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
            self.stations.add(station)
            self.packets.append((station, number % 2**24 if self.version == 3 else number, record))

    def restart(self, first_number, more=()):
        """It keeps its records and gains more, but counts afresh."""
        self.is_mute = True
        self.generation += 1
        records = [record for _, _, record in self.packets]
        self.wipe(first_number)
        self.feed([*records, *more])
        self.generation += 1
        self.is_mute = False

    @contextmanager
    def outage(self):
        """Meanwhile it ends every connection, old or new."""
        self.is_down = True
        self.generation += 1
        yield
        self.generation += 1
        self.is_down = False

    def wipe(self, first_number=1, station=None):
        """Lose the buffer, or one station's, and count afresh. Use it during an outage."""
        if station is None:
            self.packets = []
            self._first = first_number
            self._next = {}
        else:
            self.packets = [packet for packet in self.packets if packet[0] != station]
            self._next[station] = first_number

    def wrap(self, count):
        """Lose the oldest packets, as a full ring does. Use it during an outage."""
        self.packets = self.packets[count:]
