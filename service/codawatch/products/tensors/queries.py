"""Moment tensors as stored versions, and the events that people have asked for."""

from typing import Any, NamedTuple, cast

from codawatch.products.tensors.solution import Details, Summary, TensorSettings
from codawatch.store import Store, requests
from codawatch.store.database import Connection
from codawatch.store.requests import Request
from codawatch.store.versions import Family, Part, Version

_VERSIONS = Family("tensors")
_PRODUCT = "tensor"
_DETAILS = "details"  # the kind of a solution's only part
_ONLY_SLOT = 0  # an event has one solution for each choice of settings


class Solved(NamedTuple):
    """What came of one event with one choice of settings: a tensor, or why there is none."""

    volcano: str
    settings_hash: str
    event: str
    inputs: str  # a fingerprint of the event and its data; empty while some of the data could not be asked for
    program: str
    made_at: int
    settings: TensorSettings
    summary: Summary  # as it is stored; one of the first release lacks `reason_said`
    details: Details | None  # None unless they were asked for


class Requested(NamedTuple):
    """An event that a person has asked for. Its fields, in this order, are part of a solution's `inputs`."""

    volcano: str
    event: str
    origin: dict[str, Any] | None  # the fields of its `Event`, if it is in no catalogue
    polarities: dict[str, int]  # first motions by station, with 1 for up
    asked_at: int


def save_solved(store: Store, solved: Solved) -> None:
    """Store a solution in place of any earlier one of the same event and settings."""
    version = Version(
        volcano=solved.volcano,
        product=_PRODUCT,
        settings_hash=solved.settings_hash,
        settings=dict(solved.settings),
        inputs=solved.inputs,
        made_at=solved.made_at,
        program=solved.program,
        summary=dict(solved.summary),
        subject=solved.event,
        slot=_ONLY_SLOT,
    )
    _VERSIONS.save_version(store, version, [Part(_DETAILS, "", dict(solved.details or {}))])


def load_solved(
    store: Store,
    volcano: str,
    *,
    with_details: bool = False,
    settings_hash: str | None = None,
    event: str | None = None,
) -> list[Solved]:
    """Return a volcano's solutions, the most lately made first. A `settings_hash` or `event` of None means all."""
    equal = {"product": _PRODUCT}
    if settings_hash is not None:
        equal["settings_hash"] = settings_hash
    if event is not None:
        equal["subject"] = event
    if with_details:
        stored = _VERSIONS.list_with_content(store, volcano, _DETAILS, **equal)
        solutions = [_solved(version, cast(Details, details)) for version, details in stored]
    else:
        solutions = [_solved(version, None) for version in _VERSIONS.list_versions(store, volcano, None, **equal)]
    return sorted(solutions, key=lambda solved: (-solved.made_at, solved.event))


def _solved(version: Version, details: Details | None) -> Solved:
    return Solved(
        volcano=version.volcano,
        settings_hash=version.settings_hash,
        event=version.subject,
        inputs=version.inputs,
        program=version.program,
        made_at=version.made_at,
        settings=cast(TensorSettings, version.settings),
        summary=cast(Summary, version.summary),
        details=details,
    )


def save_request(store: Store, requested: Requested) -> None:
    """Store a request for an event. It is never settled, so the event stays wanted whatever its size."""
    details = {"origin": requested.origin, "polarities": requested.polarities}
    requests.save_request(store, Request(requested.volcano, _PRODUCT, requested.event, requested.asked_at, details))


def load_requests(store: Store, volcano: str) -> dict[str, Requested]:
    """Return a volcano's requests by the id of their event."""
    return {
        request.subject: Requested(volcano, request.subject, asked_at=request.asked_at, **request.details)
        for request in requests.list_requests(store, volcano, _PRODUCT)
    }


def request_pass(store: Store, volcano: str, reason: str, time: int) -> None:
    """Have a running service look for events to solve at that time. It replaces an earlier call for that reason."""
    requests.save_request(store, Request(volcano, "tensor pass", reason, time, details={}))


def join_volcanoes(connection: Connection, old: str, new: str) -> None:
    """Where both names have a solution of an event, drop that of the old name if it has no tensor."""
    for version in _VERSIONS.contested(connection, old, new):
        if version.summary["mw"] is None:
            _VERSIONS.delete_version(connection, version.number)
