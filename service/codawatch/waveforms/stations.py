"""Keep a copy of each FDSN source's station metadata, for a volcano that names no inventory of its own."""

import re
import shutil
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from pydantic import BaseModel, ValidationError

from codawatch import files, times
from codawatch.config import Settings, Volcano
from codawatch.config.fields import FIRST_DATE
from codawatch.config.sources import Source
from codawatch.digests import digest, digest_bytes
from codawatch.errors import CodawatchError
from codawatch.planning.jobs import Context, Outcome, Plan, Server, Ticket
from codawatch.store import Store
from codawatch.waveforms.metadata import Metadata, load_metadata

_STATE = "state.json"
_DOCUMENT = "stations.xml"
_ASK_AGAIN_S = 3600  # after a reply with no metadata at all
_NO_SERVICE_STATUSES = (400, 403, 404, 405, 410, 501)  # of HTTP; asking again would give the same


class _Copy(BaseModel):
    """The state file of the copy of one source's metadata."""

    request: str  # a digest of the channels and dates that were asked for
    asked_at: int
    documents: list[str]  # folders, the newest first
    note: str  # why the last reply had nothing


def _folder(settings: Settings, volcano: Volcano, source: Source) -> Path:
    return settings.data_dir / "metadata" / digest(volcano.name, source.url, volcano.noise.remove_response)


def move_station_copies(settings: Settings, volcano: Volcano, old: str, new: str) -> None:
    """Move the copies from the `old` name to the `new`. They may describe channels that a server has forgotten."""
    for source, with_responses in product(volcano.fdsn_sources, (False, True)):
        noise = volcano.noise.model_copy(update={"remove_response": with_responses})
        before = _folder(settings, volcano.model_copy(update={"name": old, "noise": noise}), source)
        after = _folder(settings, volcano.model_copy(update={"name": new, "noise": noise}), source)
        if _read_copy(before):
            shutil.rmtree(after, ignore_errors=True)  # the next refresh brings again what it has
            before.rename(after)


def _read_copy(folder: Path) -> _Copy | None:
    """Read the state of a copy, or return None if it is missing or incomplete."""
    with suppress(FileNotFoundError, ValidationError):
        copy = _Copy.model_validate_json((folder / _STATE).read_bytes())
        if all((folder / name / _DOCUMENT).is_file() for name in copy.documents):
            return copy
    return None


def _load(folder: Path, volcano: Volcano) -> Metadata:
    path = folder / _DOCUMENT
    return load_metadata([path], volcano.channels, with_responses=volcano.noise.remove_response, cache=folder)


def volcano_metadata(settings: Settings, volcano: Volcano, *, cached: bool = True) -> Metadata:
    """
    Load the metadata of a volcano's channels, from its `inventory` or else from what its FDSN sources have sent.

    Without `cached`, an inventory is read as it is, and nothing of it is kept in `data_dir`.
    """
    if volcano.fdsn_sources and not volcano.inventory:
        return _fetched_metadata(settings, volcano)
    return load_metadata(
        volcano.inventory,
        volcano.channels,
        with_responses=volcano.noise.remove_response,
        cache=settings.data_dir / "cache" / "metadata" if cached else None,
        copies=settings.data_dir / "metadata" / "last-good" if cached else None,
    )


def _fetched_metadata(settings: Settings, volcano: Volcano) -> Metadata:
    """Take each channel from the first source that describes it, and from the newest of its replies that does."""
    metadata = Metadata()
    folders = [_folder(settings, volcano, source) for source in volcano.fdsn_sources]
    copies = {folder: copy for folder in folders if (copy := _read_copy(folder))}
    for folder, copy in copies.items():
        if copy.note:
            metadata.notes.append(copy.note)
        for name in copy.documents:
            reply = _load(folder / name, volcano)
            metadata.notes += reply.notes
            metadata.errors += reply.errors
            for channel, epochs in reply.epochs.items():
                metadata.epochs.setdefault(channel, epochs)
    if not copies and volcano.noise.remove_response:
        metadata.errors.append(f"the station metadata has not been fetched from {volcano.fdsn_sources[0].url} yet")
    return metadata


def plan_stations(context: Context, volcano: Volcano) -> Plan:
    """Plan to fetch the metadata of each FDSN source whose copy is missing, old, or of other channels or dates."""
    plan = Plan()
    if volcano.inventory:
        return plan
    for source in volcano.fdsn_sources:
        job = FetchStations.of(context.settings, volcano, source, context.now)
        if context.redo or not _is_up_to_date(job):
            plan.jobs.append(job)
    return plan


def _is_up_to_date(job: "FetchStations") -> bool:
    """Tell whether the copy that the job would refresh is of the same request, and young enough."""
    copy = _read_copy(job.folder)
    if copy is None or copy.request != job.request:
        return False
    lasts_s = job.source.metadata_refresh_s
    if not copy.documents:
        lasts_s = min(lasts_s, _ASK_AGAIN_S)
    # A little early, or a daily pass would often find it a few seconds too young.
    return 0 <= job.now - copy.asked_at < 0.95 * lasts_s


@dataclass(frozen=True)
class FetchStations:
    """The job that refreshes the copy of one source's metadata. It needs no store."""

    volcano: Volcano
    source: Source
    folder: Path
    locks: Path
    now: int

    @classmethod
    def of(cls, settings: Settings, volcano: Volcano, source: Source, now: int) -> "FetchStations":
        """Make the job, with the folder in `data_dir` that this volcano's copy has."""
        return cls(volcano, source, _folder(settings, volcano, source), settings.locks, now)

    @property
    def request(self) -> str:
        """A digest of the channels and dates that are asked for."""
        return digest(self.volcano.channels, str(self.volcano.start), str(self.volcano.end))

    @property
    def ticket(self) -> Ticket:
        return Ticket(self.folder.name, "fetching station metadata", self.request)

    @property
    def server(self) -> Server:
        return Server(self.source.url, self.source.connections)

    def run(self, store: Store | None) -> Outcome:
        old = _read_copy(self.folder)
        old_names = old.documents if old else []
        documents, note = self._fetch()
        new_names = [self._save(document) for document in documents]
        kept = self._still_needed([*new_names, *old_names])
        copy = _Copy(request=self.request, asked_at=self.now, documents=kept, note=note)
        files.replace_durably(self.folder / _STATE, copy.model_dump_json().encode())
        for path in self.folder.iterdir():
            if path.is_dir() and path.name not in kept:
                shutil.rmtree(path, ignore_errors=True)
        return Outcome(computed=int(kept != old_names))

    def _still_needed(self, names: list[str]) -> list[str]:
        """
        Return those of the replies, given the newest first, that describe a channel which no newer one does.

        A reply can lack channels by mishap, so older ones stay for as long as they alone describe some.
        """
        needed = []
        described: set[str] = set()
        for name in dict.fromkeys(names):
            channels = _load(self.folder / name, self.volcano).epochs.keys()
            if channels - described:
                needed.append(name)
                described.update(channels)
        return needed

    def _fetch(self) -> tuple[list[bytes], str]:
        """Ask the station service. Return its StationXML documents, and the reason if there are none."""
        from codawatch.sources.fdsn.session import RefusedError, Session  # httpx is slow to import
        from codawatch.sources.fdsn.station import fetch_stationxml

        volcano = self.volcano
        start = times.from_date(volcano.start or FIRST_DATE)
        end = times.from_date(volcano.end) + times.DAY_S if volcano.end else max(self.now, start) + 366 * times.DAY_S
        level = "response" if volcano.noise.remove_response else "channel"
        try:
            with Session(self.source, self.locks) as session:
                documents = fetch_stationxml(session, volcano.channels, start, end, level)
        except RefusedError as error:
            # Without responses to remove, the work can go on whatever the reason.
            if volcano.noise.remove_response and error.status not in _NO_SERVICE_STATUSES:
                raise
            return [], f"no station metadata from {error}"
        if not documents:
            return [], f"the station service of {self.source.url} knows none of the channels"
        return documents, ""

    def _save(self, document: bytes) -> str:
        """Save a document in a folder that is named by its content, and return that name. Refuse an unreadable one."""
        # What comes before the first network holds the time of the reply.
        name = digest_bytes(re.split(rb"<(?:\w+:)?Network\b", document, maxsplit=1)[-1])
        if not (self.folder / name / _DOCUMENT).exists():
            files.replace_durably(self.folder / name / _DOCUMENT, document)
        loaded = _load(self.folder / name, self.volcano)
        causes = loaded.errors + loaded.notes
        if causes and not loaded.epochs:
            shutil.rmtree(self.folder / name)
            _, _, cause = causes[0].partition(f"{_DOCUMENT}: ")  # without the name of a file that is gone
            raise CodawatchError(f"the reply of {self.source.url} {cause}")
        return name
