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


class _Copy(BaseModel):
    request: str
    asked_at: int
    documents: list[str]  # folders, the newest first
    note: str  # why the last reply had nothing


def _folder(settings: Settings, volcano: Volcano, source: Source) -> Path:
    return settings.data_dir / "metadata" / digest(volcano.name, source.url, volcano.noise.remove_response)


def move_station_copies(settings: Settings, volcano: Volcano, old: str, new: str) -> None:
    """After a rename. A copy may describe channels that its server has since forgotten."""
    for source, with_responses in product(volcano.fdsn_sources, (False, True)):
        noise = volcano.noise.model_copy(update={"remove_response": with_responses})
        before, after = (
            _folder(settings, volcano.model_copy(update={"name": name, "noise": noise}), source) for name in (old, new)
        )
        if _read_copy(before):
            shutil.rmtree(after, ignore_errors=True)  # the next refresh brings again what it has
            before.rename(after)


def _read_copy(folder: Path) -> _Copy | None:
    with suppress(FileNotFoundError, ValidationError):
        copy = _Copy.model_validate_json((folder / _STATE).read_bytes())
        if all((folder / name / _DOCUMENT).is_file() for name in copy.documents):
            return copy
    return None


def _load(folder: Path, volcano: Volcano) -> Metadata:
    path = folder / _DOCUMENT
    return load_metadata([path], volcano.channels, with_responses=volcano.noise.remove_response, cache=folder)


def volcano_metadata(settings: Settings, volcano: Volcano, *, cached: bool = True) -> Metadata:
    """From `inventory`. Else each channel's is from the first source, and its newest reply, that describes it."""
    if volcano.inventory or not volcano.fdsn_sources:
        cache = settings.data_dir / "cache" / "metadata" if cached else None
        last_good = settings.data_dir / "metadata" / "last-good" if cached else None
        with_responses = volcano.noise.remove_response
        return load_metadata(
            volcano.inventory, volcano.channels, with_responses=with_responses, cache=cache, copies=last_good
        )
    metadata = Metadata()
    folders = [_folder(settings, volcano, source) for source in volcano.fdsn_sources]
    copies = {folder: copy for folder in folders if (copy := _read_copy(folder))}
    for folder, copy in copies.items():
        metadata.notes += [copy.note] if copy.note else []
        for loaded in (_load(folder / name, volcano) for name in copy.documents):
            metadata.notes += loaded.notes
            metadata.errors += loaded.errors
            metadata.epochs.update(
                {name: found for name, found in loaded.epochs.items() if name not in metadata.epochs}
            )
    if not copies and volcano.noise.remove_response:
        metadata.errors.append(f"the station metadata has not been fetched from {volcano.fdsn_sources[0].url} yet")
    return metadata


def plan_stations(context: Context, volcano: Volcano) -> Plan:
    plan = Plan()
    for source in () if volcano.inventory else volcano.fdsn_sources:
        job = FetchStations.of(context.settings, volcano, source, context.now)
        copy = _read_copy(job.folder)
        if copy is not None and copy.request == job.request and not context.redo:
            lasts_s = source.metadata_refresh_s if copy.documents else min(source.metadata_refresh_s, _ASK_AGAIN_S)
            # A little early, or a daily pass would often find it a few seconds too young.
            if 0 <= context.now - copy.asked_at < 0.95 * lasts_s:
                continue
        plan.jobs.append(job)
    return plan


@dataclass(frozen=True)
class FetchStations:
    volcano: Volcano
    source: Source
    folder: Path
    locks: Path
    now: int

    @classmethod
    def of(cls, settings: Settings, volcano: Volcano, source: Source, now: int) -> "FetchStations":
        return cls(volcano, source, _folder(settings, volcano, source), settings.locks, now)

    @property
    def request(self) -> str:
        return digest(self.volcano.channels, str(self.volcano.start), str(self.volcano.end))

    @property
    def ticket(self) -> Ticket:
        return Ticket(self.folder.name, "fetching station metadata", self.request)

    @property
    def server(self) -> Server:
        return Server(self.source.url, self.source.connections)

    def run(self, store: Store | None) -> Outcome:
        old = _read_copy(self.folder)
        documents, note = self._fetch()
        kept = []
        described: set[str] = set()
        # A reply can lack channels by mishap, so older ones stay for as long as they alone describe some.
        for name in dict.fromkeys([*map(self._save, documents), *(old.documents if old else ())]):
            if channels := _load(self.folder / name, self.volcano).epochs.keys() - described:
                kept.append(name)
                described |= channels
        copy = _Copy(request=self.request, asked_at=self.now, documents=kept, note=note)
        files.replace_durably(self.folder / _STATE, copy.model_dump_json().encode())
        for path in self.folder.iterdir():
            if path.is_dir() and path.name not in kept:
                shutil.rmtree(path, ignore_errors=True)
        return Outcome(computed=int(kept != (old.documents if old else [])))

    def _fetch(self) -> tuple[list[bytes], str]:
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
            if volcano.noise.remove_response and error.status not in (400, 403, 404, 405, 410, 501):
                raise
            return [], f"no station metadata from {error}"
        return documents, "" if documents else f"the station service of {self.source.url} knows none of the channels"

    def _save(self, document: bytes) -> str:
        # What comes before the first network holds the time of the reply.
        name = digest_bytes(re.split(rb"<(?:\w+:)?Network\b", document, maxsplit=1)[-1])
        if not (self.folder / name / _DOCUMENT).exists():
            files.replace_durably(self.folder / name / _DOCUMENT, document)
        loaded = _load(self.folder / name, self.volcano)
        if (causes := loaded.errors + loaded.notes) and not loaded.epochs:
            shutil.rmtree(self.folder / name)
            raise CodawatchError(f"the reply of {self.source.url} {causes[0].partition(f'{_DOCUMENT}: ')[2]}")
        return name
