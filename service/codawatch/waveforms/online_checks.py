"""
Ask a volcano's servers whether a run would get from them what the settings name.

A server that cannot be used is a failure. So is a selector that no source has; sources may each hold a part.
"""

from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

from codawatch import times
from codawatch.config import Settings, Volcano
from codawatch.config.channels import matches
from codawatch.config.sources import Source
from codawatch.errors import CodawatchError, OutageError
from codawatch.sources.fdsn.event import fetch_events
from codawatch.sources.fdsn.probing import has_data
from codawatch.sources.fdsn.session import RefusedError, Session
from codawatch.sources.seedlink.probing import probe_server
from codawatch.sources.survey import survey_archives
from codawatch.waveforms import holdings
from codawatch.waveforms.fetching import DEFAULT_DAYS
from codawatch.waveforms.indexing import wanted_files
from codawatch.waveforms.metadata import Metadata
from codawatch.waveforms.stations import FetchStations, volcano_metadata


@dataclass
class OnlineCheck:
    """What the servers said."""

    metadata: Metadata = field(default_factory=Metadata)  # as a run would have it
    failures: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # worth knowing, but a run would work
    lacking: dict[str, list[str]] = field(default_factory=dict)  # by selector, what each source that lacks it says

    def note_lacking(self, selector: str, reason: str) -> None:
        """Note that one more source does not have this selector."""
        self.lacking.setdefault(selector, []).append(reason)


def check_online(settings: Settings, volcano: Volcano) -> OnlineCheck:
    """Ask every SeedLink and FDSN server of the volcano. Nothing is written to `data_dir`."""
    check = OnlineCheck()
    for source in volcano.seedlink_sources:
        _check_seedlink(check, volcano, source)
    with TemporaryDirectory() as folder:
        elsewhere = settings.model_copy(update={"data_dir": Path(folder)})
        for source in volcano.fdsn_sources:
            _check_fdsn(check, elsewhere, volcano, source)
        check.metadata = volcano_metadata(elsewhere, volcano)
    _judge_selectors(check, settings, volcano)
    _judge_metadata(check, volcano)
    _check_catalogs(check, volcano)
    return check


def _check_seedlink(check: OnlineCheck, volcano: Volcano, source: Source) -> None:
    try:
        probe = probe_server(source, volcano.channels)
    except CodawatchError as error:
        check.failures.append(str(error))
        return
    check.notes += probe.notes
    for selector, reason in probe.lacking.items():
        check.note_lacking(selector, f"SeedLink {source.url} {reason}")
    if probe.lacking.keys() == set(volcano.channels):  # its feed would be down for ever, whatever the others have
        check.failures.append(f"SeedLink {source.url} offers none of the channels")


def _check_fdsn(check: OnlineCheck, settings: Settings, volcano: Volcano, source: Source) -> None:
    try:
        described = _described_channels(check, settings, volcano, source)
        with Session(source) as session:
            for selector in volcano.channels:
                _check_dataselect(check, session, volcano, selector, described)
    except RefusedError as error:
        check.failures.append(f"dataselect of {error}")
    except CodawatchError as error:
        check.failures.append(str(error))


def _described_channels(check: OnlineCheck, settings: Settings, volcano: Volcano, source: Source) -> Collection[str]:
    """Return the channels that this source's station service knows. With an inventory, the service may fail."""
    try:
        FetchStations.of(settings, volcano, source, times.now()).run(None)
    except CodawatchError as error:
        if volcano.inventory:
            return ()
        if isinstance(error, OutageError):
            raise
        check.failures.append(str(error))
    alone = volcano.model_copy(update={"sources": (source,), "inventory": ()})
    return volcano_metadata(settings, alone).epochs.keys()


def _check_dataselect(
    check: OnlineCheck, session: Session, volcano: Volcano, selector: str, described: Collection[str]
) -> None:
    """Ask whether the source has data of a selector. `described` are the channels that its station service knows."""
    start, end = _fetched_period(volcano)
    try:
        has_some = has_data(session, selector, start, end)
    except RefusedError as error:
        if error.status not in (400, 403, 500):  # else it may be this selector's fault alone
            raise
        check.failures.append(f'dataselect of {error} (for channels "{selector}")')
        return
    period = f"from {times.iso_day(start)} to {times.iso_day(end - 1)}"
    if has_some is None:
        check.notes.append(f'{session.url} will not say in one request whether it has "{selector}" {period}')
    elif not has_some and any(matches(channel, [selector]) for channel in described):
        check.notes.append(f'{session.url} describes "{selector}", but has no data of it {period}')
    elif not has_some:
        check.note_lacking(selector, f"{session.url} has no data {period}")


def _fetched_period(volcano: Volcano) -> tuple[int, int]:
    """Return the start and end of what a first run would ask for, which is at least the last day."""
    end = times.now()
    if volcano.end:
        end = min(end, times.from_date(volcano.end) + times.DAY_S)
    start = times.from_date(volcano.start) if volcano.start else times.day_of(end - 1) - DEFAULT_DAYS * times.DAY_S
    return min(start, end - times.DAY_S), end


def _judge_selectors(check: OnlineCheck, settings: Settings, volcano: Volcano) -> None:
    """Fail each selector that no server and no archive has, and note those that only some lack."""
    if not check.lacking:
        return
    roots = [root for root in volcano.archives if root.exists()]
    archived = survey_archives(roots, wanted_files(volcano), passing_over=settings.data_dir).channels
    servers = len(volcano.seedlink_sources) + len(volcano.fdsn_sources)
    for selector, reasons in check.lacking.items():
        if len(reasons) < servers or any(matches(channel, [selector]) for channel in archived):
            check.notes.append(f'channels "{selector}" must come from another source: {"; ".join(reasons)}')
        else:
            check.failures.append(f'no source has channels "{selector}": {"; ".join(reasons)}')


def _judge_metadata(check: OnlineCheck, volcano: Volcano) -> None:
    """Fail each selector that needs metadata and has none. Otherwise a source with no station service is sound."""
    if volcano.inventory or not volcano.fdsn_sources or check.failures:
        return
    causes = "".join(f"; {note}" for note in check.metadata.notes[:3])
    has_other_sources = bool(volcano.seedlink_sources or volcano.archives)
    for selector in volcano.channels:
        if any(matches(channel, [selector]) for channel in check.metadata.epochs):
            continue
        if volcano.noise.remove_response:
            check.failures.append(f'remove_response needs the metadata of "{selector}"; give an inventory{causes}')
        elif selector not in holdings.named_channels(volcano) and not has_other_sources:
            check.failures.append(
                f'no metadata says which channels "{selector}" stands for; '
                f"name each in full, or give an inventory{causes}"
            )


def _check_catalogs(check: OnlineCheck, volcano: Volcano) -> None:
    """Ask each event service for the last minute, only to see that it answers."""
    catalogs = list(volcano.events.catalogs) if volcano.uses_events else []
    if volcano.tensors:
        catalogs += volcano.tensors.catalogs or volcano.events.catalogs
    now = times.now()
    for url in sorted({catalog.url for catalog in catalogs if catalog.url}):
        try:
            with Session(Source(kind="fdsn", url=url)) as session:
                fetch_events(session, now - 60, now, {})
        except CodawatchError as error:
            check.failures.append(f"earthquake catalogue {url}: {str(error).removeprefix(f'{url}: ')}")
