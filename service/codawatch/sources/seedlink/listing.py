"""What a SeedLink server says that it has."""

from typing import Any

from seedlink_client import SeedLinkError

from codawatch.config.channels import channel_id
from codawatch.config.sources import Source
from codawatch.sources.seedlink.connection import Connection

Listing = dict[str, set[str]]  # channel ids by NET.STA; none where the server names only the station


def fetch_listing(source: Source) -> Listing | None:
    """Ask for the server's channels, or failing that its stations. None if it tells neither."""
    for level in ("STREAMS", "STATIONS"):
        # A server that dislikes the question may hang up, so each has a connection of its own.
        connection = Connection(source)
        with connection:
            try:
                listing = _ask(connection, level)
            except (SeedLinkError, ValueError, KeyError, TypeError, AttributeError):
                continue
        if listing is not None:
            return listing
    return None


def _ask(connection: Connection, level: str) -> Listing | None:
    reply = connection.info_dict(level)
    if connection.version == 4:
        return None if "error" in reply else _from_version_4(reply)
    # On version 3 a refusal looks like an empty list. ringserver never refuses these two levels.
    listing = _from_version_3(reply["seedlink"])
    return listing if listing or connection.is_ringserver else None


def _from_version_3(reply: dict[str, Any]) -> Listing:
    listing = {}
    for station in reply.get("station", ()):
        codes = (station["network"], station["name"])
        streams = station.get("stream", ())
        channels = {channel_id(*codes, stream.get("location", ""), stream["seedname"]) for stream in streams}
        listing[".".join(codes).upper()] = channels
    return listing


def _from_version_4(reply: dict[str, Any]) -> Listing:
    listing = {}
    for station in reply.get("station", ()):
        network, _, name = station["id"].removeprefix("FDSN:").partition("_")
        channels = set()
        for stream in station.get("stream", ()):
            location, *codes = stream["id"].split("_")
            is_seed = all(len(code) == 1 for code in codes)
            channels.add(channel_id(network, name, location, "".join(codes) if is_seed else "_".join(codes)))
        listing[f"{network}.{name}".upper()] = channels
    return listing
