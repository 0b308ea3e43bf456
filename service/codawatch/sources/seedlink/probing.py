"""Find out what a SeedLink server would send, without collecting."""

import time
from collections.abc import Sequence
from fnmatch import fnmatchcase
from itertools import chain
from typing import NamedTuple

from seedlink_client import SeedLinkError

from codawatch.config.channels import matches, station_of
from codawatch.config.secrets import without_secrets
from codawatch.config.sources import Source
from codawatch.errors import CodawatchError
from codawatch.sources.seedlink.connection import Connection, Resume
from codawatch.sources.seedlink.listing import Listing, fetch_listing
from codawatch.sources.seedlink.position import EARLIEST_S
from codawatch.sources.seedlink.subscription import Subscription, by_station, stream_selector

FIRST_PACKET_WAIT_S = 3.0


class Probe(NamedTuple):
    """What a server said of some selectors."""

    lacking: dict[str, str]  # why, by selector
    notes: list[str]


def probe_server(source: Source, selectors: Sequence[str]) -> Probe:
    """Ask as the collector would, and hang up at the first packet. Raises `CodawatchError` if it cannot be used."""
    connection = Connection(source)
    try:
        # ringserver accepts any station, so only its list tells which it has.
        listing = fetch_listing(source)
        with connection:
            accepted, refused = _request(connection, selectors, listing)
            is_sending = bool(accepted) and _sends_a_packet(connection, source)
    except (SeedLinkError, OSError) as error:
        raise CodawatchError(without_secrets(f"SeedLink {source.url}: {error}", connection.secrets)) from None
    lacking = {}
    for selector in selectors:
        if reason := _why_lacking(selector, listing, accepted, refused):
            lacking[selector] = without_secrets(reason, connection.secrets)
    notes = []
    if listing is None:
        notes.append(f"SeedLink {source.url} does not list its stations, so it may accept one that it lacks")
    if not is_sending and len(lacking) < len(selectors):
        notes.append(f"SeedLink {source.url} took the request, but has sent no data yet")
    if connection.version == 3 and any(connection.secrets):
        notes.append(f"SeedLink {source.url} speaks version 3, which cannot sign in; the credentials are not used")
    return Probe(lacking, notes)


def _request(
    connection: Connection, selectors: Sequence[str], listing: Listing | None
) -> tuple[dict[str, list[Subscription]], dict[str, str]]:
    """Ask for the stations, and return those that the server accepts, and why it refuses the others."""
    subscriptions = [Subscription(selector, EARLIEST_S, 2**40) for selector in selectors]
    accepted = {}
    refused = {}
    for station, wanted in by_station(subscriptions, listing or (), with_patterns=not listing).items():
        streams = sorted({stream_selector(subscription.selector, connection.version) for subscription in wanted})
        if reason := connection.request(station, streams, Resume(EARLIEST_S, None)):
            refused[station] = reason["text"]
        else:
            accepted[station] = wanted
    return accepted, refused


def _sends_a_packet(connection: Connection, source: Source) -> bool:
    """Start the stream and wait for a packet, since ringserver asks for credentials only then."""
    connection.start()
    deadline = time.monotonic() + min(FIRST_PACKET_WAIT_S, source.silence_s)
    try:
        while (wait_s := deadline - time.monotonic()) > 0:
            if connection.next_packet(wait_s) is not None:
                return True
    except SeedLinkError as error:
        advice = "" if any(connection.secrets) else "; it may need credentials: user and password_env, or token_env"
        raise SeedLinkError(f"it does not start the stream: {error}{advice}") from None
    return False


def _why_lacking(
    selector: str, listing: Listing | None, accepted: dict[str, list[Subscription]], refused: dict[str, str]
) -> str | None:
    """Say why the server would send nothing of a selector. None if it might send something."""
    pattern = station_of(selector)
    stations = [station for station, wanted in accepted.items() if any(each.selector == selector for each in wanted)]
    if listing is not None and not any(fnmatchcase(station, pattern) for station in listing):
        return f"has no station {pattern}"
    if not stations:
        reasons = (reason for station, reason in refused.items() if fnmatchcase(station, pattern))
        return f"refuses {pattern}: {next(reasons, 'it is not offered')}"
    if listing is None:
        return None
    offered = [listing[station] for station in stations if station in listing]
    if not all(offered):  # the server names only the station
        return None
    channels = sorted(chain.from_iterable(offered))
    if any(matches(channel, [selector]) for channel in channels):
        return None
    examples = channels if len(channels) <= 6 else [*channels[:6], "..."]
    return f"has no such channel; it has {', '.join(examples)}"
