"""Station metadata from StationXML and dataless SEED, as plain epochs."""

import codecs
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from codawatch.config.channels import channel_id, matches
from codawatch.errors import UnreadableFileError
from codawatch.formats.inventory.response import ResponseTable, has_negative_gain, tabulate

MAX_INVENTORY_BYTES = 512 * 2**20
NEVER = 1e11  # seconds since 1970: the end of an epoch that has none
_STATIONXML = re.compile(rb"<(\w+:)?FDSNStationXML")
_SEED_VOLUME = re.compile(rb"\d{6}V[ *]")


@dataclass(frozen=True)
class Epoch:
    """One channel over a half-open time in which nothing about it changed."""

    channel: str
    start: float  # seconds since 1970
    end: float
    latitude: float
    longitude: float
    elevation_m: float
    azimuth: float | None  # degrees east of north
    dip: float | None  # degrees down from the horizontal
    sensitivity: float | None  # always positive
    negative_gain: bool
    response: ResponseTable | None
    response_problem: str  # why there is no response, if one was asked for


def read_metadata_file(path: Path) -> bytes:
    """Read a file's bytes. Raises `UnreadableFileError` if it is no station metadata, or is over the limit."""
    with path.open("rb") as file:
        head = file.read(4096)
        if _format(head) is None:
            raise UnreadableFileError("is not StationXML or dataless SEED")
        content = head + file.read(MAX_INVENTORY_BYTES)
    if len(content) > MAX_INVENTORY_BYTES:
        raise UnreadableFileError(f"is over the limit of {MAX_INVENTORY_BYTES // 2**20} MiB")
    return content


def _format(head: bytes) -> str | None:
    if _SEED_VOLUME.match(head):
        return "SEED"
    return "STATIONXML" if _STATIONXML.search(head.replace(b"\0", b"")) else None  # UTF-16 has zero bytes


def parse_epochs(content: bytes, selectors: Sequence[str], *, with_responses: bool) -> tuple[list[Epoch], list[str]]:
    """Return the epochs of the selected channels, and notes on channels that had to be left out."""
    notes: list[str] = []
    epochs = []
    for inventory in _inventories(content, notes):
        for name, channel in _channels(inventory):
            if matches(name, selectors):
                epochs.append(_epoch(name, channel, with_responses))
    return [epoch for epoch in epochs if epoch.start < epoch.end], notes


def _channels(inventory: Any) -> Iterator[tuple[str, Any]]:
    """Yield each ObsPy `Channel` with its id."""
    for network in inventory:
        for station in network:
            for channel in station:
                yield channel_id(network.code, station.code, channel.location_code, channel.code), channel


def _inventories(content: bytes, notes: list[str]) -> Iterator[Any]:
    """Yield the file as one ObsPy `Inventory`, or failing that, one for each channel that can be read."""
    kind = _format(content[:4096])
    if kind == "STATIONXML":
        content = _as_utf8(content)
    try:
        yield _read(content, kind)
    except UnreadableFileError:
        if kind != "STATIONXML":
            raise
        # One bad value makes ObsPy refuse the whole file, so give it the channels one at a time.
        for name, single in _single_channel_documents(content):
            try:
                yield _read(single, kind)
            except UnreadableFileError as error:
                notes.append(f"{name} {error}")


def _decoded(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        with suppress(UnicodeDecodeError):
            return content.decode("utf-16")
    with suppress(UnicodeDecodeError):
        return content.decode("utf-8-sig")
    return content.decode("latin-1")


def _as_utf8(content: bytes) -> bytes:
    """Recode XML as UTF-8 with no declaration: editors change the encoding and leave the declaration as it was."""
    text = _decoded(content)
    if "<!ENTITY" in text:
        raise UnreadableFileError("declares XML entities, which StationXML never needs")
    return re.sub(r"^\s*<\?xml[^>]*\?>", "", text).encode()


def _read(content: bytes, kind: str | None) -> Any:
    from obspy import read_inventory

    try:
        with warnings.catch_warnings(action="ignore"):
            return read_inventory(io.BytesIO(content), format=kind)
    except Exception as error:  # ObsPy raises many kinds
        raise UnreadableFileError(f"has metadata that cannot be read: {str(error)[:200]}") from None


def _single_channel_documents(content: bytes) -> Iterator[tuple[str, bytes]]:
    """Yield each channel's id, and the StationXML with every other channel taken out."""
    from xml.etree import ElementTree

    try:
        root = ElementTree.fromstring(content)
    except ElementTree.ParseError as error:
        raise UnreadableFileError(f"is not well-formed XML: {error}") from None
    ElementTree.register_namespace("", "http://www.fdsn.org/xml/station/1")

    def each_alone(parent: ElementTree.Element, tag: str) -> Iterator[ElementTree.Element]:
        """Yield each child of this tag while its like are out of the tree."""
        children = parent.findall("{*}" + tag)
        for child in children:
            parent.remove(child)
        for child in children:
            parent.append(child)
            yield child
            parent.remove(child)

    for network in each_alone(root, "Network"):
        for station in each_alone(network, "Station"):
            for channel in each_alone(station, "Channel"):
                name = channel_id(
                    network.get("code", ""),
                    station.get("code", ""),
                    channel.get("locationCode", ""),
                    channel.get("code", ""),
                )
                yield name, ElementTree.tostring(root)


def _epoch(name: str, channel: Any, with_response: bool) -> Epoch:
    table = None
    problem = ""
    if with_response:
        try:
            table = tabulate(channel.response, float(channel.sample_rate or 250))
        except UnreadableFileError as error:
            problem = str(error)
    stated = None if channel.response is None else channel.response.instrument_sensitivity
    sensitivity = None if stated is None else stated.value
    return Epoch(
        channel=name,
        start=-NEVER if channel.start_date is None else channel.start_date.timestamp,
        end=NEVER if channel.end_date is None else channel.end_date.timestamp,
        latitude=float(channel.latitude),
        longitude=float(channel.longitude),
        elevation_m=float(channel.elevation),
        azimuth=None if channel.azimuth is None else float(channel.azimuth),
        dip=None if channel.dip is None else float(channel.dip),
        sensitivity=abs(float(sensitivity)) if sensitivity else None,
        negative_gain=channel.response is not None and has_negative_gain(channel.response),
        response=table,
        response_problem=problem,
    )
