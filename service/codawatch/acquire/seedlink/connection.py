"""
One SeedLink connection.

seedlink-client does the transport, TLS, greeting and framing. Its public loop can neither resume each station
from its own time, nor return while the line is quiet, nor pass a damaged record. So this builds on its
protected methods, and its version is pinned.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from seedlink_client import Protocol, SeedLink, SeedLinkError, SeedLinkResponse
from seedlink_client._commands import Command
from seedlink_client.mseed import detect_record_length
from seedlink_client.protocol import HEADSIZE_V3, _RawFrame, decode_frame_v3, parse_header_v3, parse_reply

from codawatch import __version__, times
from codawatch.config.addresses import seedlink_address
from codawatch.config.sources import Source

_REPLY_WAIT_S = 20
_USUAL_RECORD_BYTES = 512


class Packet(NamedTuple):
    number: int
    payload: bytes


class Resume(NamedTuple):
    time: int
    packet: tuple[int, int] | None  # its number and time, if the server's numbering may still hold
    last_number: int | None = None  # for a version 3 server that takes no time


class Connection(SeedLink):
    def __init__(self, source: Source) -> None:
        password, token = source.password(), source.token()
        self.secrets = [password, token]
        super().__init__(
            *seedlink_address(source.url),
            timeout=min(source.silence_s, _REPLY_WAIT_S),
            tls=source.tls,
            protocol=None if source.protocol is None else Protocol(str(source.protocol)),
            clientname="codawatch",
            clientversion=__version__,
            auth=(source.user, password) if source.user and password else token and token.strip(),
        )

    @property
    def version(self) -> int:
        return 4 if self.protocol is Protocol.V4 else 3

    def list_stations(self) -> list[str]:
        """Of a version 3 server, as NET.STA."""
        listed = self.info_dict("STATIONS").get("seedlink", {}).get("station", [])
        return [f"{one.get('network', '')}.{one.get('name', '')}".upper() for one in listed]

    def request(self, station: str, selectors: Sequence[str], resume: Resume) -> str | None:
        """Returns the reason if the server refuses the station."""
        network, name = station.split(".")
        reply = self._say(f"STATION {network}_{name}" if self.version == 4 else f"STATION {name} {network}")
        if not reply:
            return reply.message or reply.code or "it is not offered"
        for selector in selectors:
            self._say(f"SELECT {selector}")  # if refused, more is sent than is kept
        for command in self._ways_to_resume(resume):
            if reply := self._say(command):
                return None
        return reply.message or reply.code or "its data is refused"

    def _ways_to_resume(self, resume: Resume) -> list[str]:
        """The best first."""
        if self.version == 4:
            by_time = [f"DATA ALL {times.iso(resume.time)}"] if self.server_capabilities.get("TIME") else []
            by_number = [f"DATA {resume.packet[0]}"] if resume.packet else []
            return [*by_number, *by_time, "DATA ALL", "DATA"]
        by_number = [f"DATA {resume.packet[0]:06X} {_with_commas(resume.packet[1])}"] if resume.packet else []
        last_resort = "DATA" if resume.last_number is None else f"DATA {resume.last_number:06X}"
        return [*by_number, f"TIME {_with_commas(resume.time)}", last_resort]

    def _say(self, text: str) -> SeedLinkResponse:
        reply: SeedLinkResponse = self._send_command(Command(text, parse=parse_reply))
        return reply

    def start(self) -> None:
        self._send_command(Command("END"))

    def next_packet(self, wait_s: float) -> Packet | None:
        """None if no waveform packet began within `wait_s`."""
        if not self._poll_readable(wait_s):
            return None
        frame: Any = self._recv_frame()
        if frame is None:
            raise SeedLinkError("the server ended the stream")
        if isinstance(frame, SeedLinkResponse):
            raise SeedLinkError(f"the server says: {frame.code or ''} {frame.message or 'ERROR'}")
        if self._is_json_error_frame(frame):
            raise SeedLinkError(f"the server says: {self._json_error_message(frame.payload)}")
        return Packet(frame.seqnum, frame.payload) if frame.payload_format in "23" else None

    def _recv_frame_v3(self) -> _RawFrame:
        """A record that cannot be parsed must not end the connection, or every new one would end at it too."""
        header = parse_header_v3(self._take(HEADSIZE_V3))
        try:
            length, _ = detect_record_length(self._peek(128)) or (_USUAL_RECORD_BYTES, 2)
        except SeedLinkError:
            if not self.is_connected:
                raise
            length = _USUAL_RECORD_BYTES
        payload = self._take(length if length <= 8192 else _USUAL_RECORD_BYTES)
        if header.is_info:
            return decode_frame_v3(header, payload)
        return _RawFrame("", header.seqnum, "2", "D", payload, info_continues=False)


def _with_commas(seconds: int) -> str:
    return f"{times.to_datetime(seconds):%Y,%m,%d,%H,%M,%S}"
