"""
One SeedLink connection.

seedlink-client does the transport, TLS, greeting and framing. Its public loop can neither resume each station
from its own time, nor return while the line is quiet, nor pass a damaged record. So this builds on its
protected methods, and its version is pinned.
"""

import ssl
import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

from seedlink_client import Protocol, SeedLink, SeedLinkError, SeedLinkResponse
from seedlink_client._commands import Command
from seedlink_client.mseed import detect_record_length
from seedlink_client.protocol import HEADSIZE_V3, _RawFrame, decode_frame_v3, parse_header_v3, parse_reply

from codawatch import __version__, times
from codawatch.config.addresses import seedlink_address
from codawatch.config.secrets import without_secrets
from codawatch.config.sources import Source
from codawatch.sentences import Sentence, free_text, say

_REPLY_WAIT_S = 20
_USUAL_RECORD_BYTES = 512
_LONGEST_RECORD_BYTES = {2: 2**13, 3: 2**17}  # by miniSEED version; a longer length is taken for damage
_MINISEED_3_HEADER = struct.Struct("<33xBHI")  # it ends with the lengths of the id, the extra headers and the samples


class Packet(NamedTuple):
    """One miniSEED record, with the server's sequence number."""

    number: int
    payload: bytes


class Resume(NamedTuple):
    """Where a station's stream should begin."""

    time: int
    number: int | None  # of its last stored packet, if the server's numbering may still hold
    last_number: int | None = None  # for a version 3 server that takes no time


class Connection(SeedLink):
    """A line to a server, which opens in a `with` block. `secrets` is what no message may show."""

    def __init__(self, source: Source) -> None:
        password = source.password()
        token = source.token()
        self.secrets = [password, token]
        auth: tuple[str, str] | str | None = None
        if source.user and password:
            auth = (source.user, password)
        elif token is not None:
            auth = token.strip()
        super().__init__(
            *seedlink_address(source.url),
            timeout=min(source.silence_s, _REPLY_WAIT_S),
            tls=source.tls,
            protocol=None if source.protocol is None else Protocol(str(source.protocol)),
            clientname="codawatch",
            clientversion=__version__,
            auth=auth,
        )

    def _connect_socket(self) -> None:
        """Connect, and say why that failed: the library does not, and advises an option that codawatch lacks."""
        try:
            super()._connect_socket()
        except SeedLinkError as error:
            cause = error.__cause__
            if isinstance(cause, ssl.SSLCertVerificationError):
                raise SeedLinkError(
                    f"its TLS certificate is not trusted ({cause.verify_message}); check the host's name in url, "
                    "or name a private authority's certificate in the environment variable SSL_CERT_FILE"
                ) from None
            if isinstance(cause, ssl.SSLError):
                raise SeedLinkError(f"TLS failed ({cause.reason}); if this port has no TLS, set tls = false") from None
            if isinstance(cause, ConnectionError | TimeoutError):
                raise SeedLinkError(f"{error}: {cause}") from None
            raise

    @property
    def version(self) -> int:
        """The version of the protocol that was agreed on: 3 or 4."""
        return 4 if self.protocol is Protocol.V4 else 3

    @property
    def is_ringserver(self) -> bool:
        """Whether the greeting names EarthScope's ringserver."""
        return "ringserver" in (self.server_id or "").lower()

    def list_stations(self) -> list[str]:
        """Ask a version 3 server for its stations, as NET.STA."""
        listed = self.info_dict("STATIONS").get("seedlink", {}).get("station", [])
        return [f"{station.get('network', '')}.{station.get('name', '')}".upper() for station in listed]

    def request(self, station: str, selectors: Sequence[str], resume: Resume) -> Sentence | None:
        """Ask for a station's streams. Return None if the server agrees, and else its reason."""
        network, name = station.split(".")
        reply = self._say(f"STATION {network}_{name}" if self.version == 4 else f"STATION {name} {network}")
        if not reply:
            return self._reason_in(reply.message or reply.code) or say("station_not_offered")
        for selector in selectors:
            self._say(f"SELECT {selector}")  # if refused, more is sent than is kept
        for command in self._ways_to_resume(resume):
            if reply := self._say(command):
                return None
        return self._reason_in(reply.message or reply.code) or say("station_data_refused")

    def _reason_in(self, text: str | None) -> Sentence | None:
        """The server's own words, if it gave any. It may have echoed a password."""
        return free_text(without_secrets(text, self.secrets)[:100]) if text else None

    def _ways_to_resume(self, resume: Resume) -> list[str]:
        """List the commands that could begin the stream, the best first."""
        commands = []
        if resume.number is not None:
            # The number goes alone: SeisComP would drop every record that ends before a time beside it.
            commands.append(f"DATA {resume.number}" if self.version == 4 else f"DATA {resume.number:06X}")
        # A time is always tried: ringserver takes one without saying so, and without one it gives no backlog.
        if self.version == 4:
            commands.append(f"DATA ALL {times.iso(resume.time)}")
        else:
            commands.append(f"TIME {_with_commas(resume.time)}")
        commands.append("DATA ALL")  # SeisComP knows it on version 3 too, also where it is set to refuse times
        if self.version == 3 and resume.last_number is not None:
            commands.append(f"DATA {resume.last_number:06X}")
        commands.append("DATA")
        return commands

    def _say(self, text: str) -> SeedLinkResponse:
        reply: SeedLinkResponse = self._send_command(Command(text, parse=parse_reply))
        return reply

    def start(self) -> None:
        """End the requests, so that the server begins to send."""
        self._send_command(Command("END"))

    def next_packet(self, wait_s: float) -> Packet | None:
        """Receive the next packet. None if none began within `wait_s`, or if it holds no miniSEED."""
        if not self._poll_readable(wait_s):
            return None
        frame: Any = self._recv_frame()
        if frame is None:
            raise SeedLinkError("the server ended the stream")
        if isinstance(frame, SeedLinkResponse):
            said = " ".join(part for part in (frame.code, frame.message) if part)
            raise SeedLinkError(f"the server says: {said or 'ERROR'}")
        if self._is_json_error_frame(frame):
            raise SeedLinkError(f"the server says: {self._json_error_message(frame.payload)}")
        return Packet(frame.seqnum, frame.payload) if frame.payload_format in "23" else None

    def _recv_frame_v3(self) -> _RawFrame:
        """Take a packet unparsed: a bad record must not end the connection, or every new one would end at it too."""
        header = parse_header_v3(self._take(HEADSIZE_V3))
        payload = self._take(self._record_bytes())
        if header.is_info:
            return decode_frame_v3(header, payload)
        return _RawFrame("", header.seqnum, "2", "D", payload, info_continues=False)

    def _record_bytes(self) -> int:
        """Find the length of the next record. It looks no further than it must, since more bytes may never come."""
        head = self._peek(_MINISEED_3_HEADER.size)
        if head.startswith(b"MS\x03"):
            length: int = _MINISEED_3_HEADER.size + sum(_MINISEED_3_HEADER.unpack(head))
            return length if length <= _LONGEST_RECORD_BYTES[3] else _USUAL_RECORD_BYTES
        for size in (64, 128):
            head = self._peek(size)
            try:
                detected = detect_record_length(head)
            except SeedLinkError:
                break
            if detected is not None:
                length, _ = detected
                return length if length <= _LONGEST_RECORD_BYTES[2] else _USUAL_RECORD_BYTES
        return _USUAL_RECORD_BYTES


def _with_commas(seconds: int) -> str:
    return f"{times.to_datetime(seconds):%Y,%m,%d,%H,%M,%S}"
