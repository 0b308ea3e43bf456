"""Results that no settings claim. A volcano or band that was renamed in the file alone starts from nothing."""

import shlex
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from codawatch.alerting.queries import alerts
from codawatch.config import Settings, Volcano
from codawatch.config.channels import matches
from codawatch.products.dvv.methods import DvvMethod
from codawatch.products.dvv.pairing import asks_for
from codawatch.products.dvv.queries import dvv_series, names
from codawatch.products.dvv.queries.dvv_series import DvvSet
from codawatch.sentences import Sentence, say
from codawatch.store import Store, versions
from codawatch.waveforms.queries import surveys

UNCLAIMED_CODES = ("unclaimed_volcano", "unclaimed_volcano_with_alerts", "unclaimed_band")


class Unclaimed(NamedTuple):
    """The results of a volcano or band that is not in the settings."""

    said: Sentence  # names it, and gives the command that would rename it
    successor: str | None  # the volcano that seems to stand in its place, or whose band does

    @property
    def sentence(self) -> str:
        """What is unclaimed and how to rename it, in English."""
        return self.said["text"]


def unclaimed_results(store: Store, settings: Settings) -> list[Unclaimed]:
    """Return the unclaimed volcanoes, and then the unclaimed bands of each volcano in the settings."""
    unclaimed = list(unclaimed_volcanoes(store, settings))
    for volcano in settings.volcanoes:
        unclaimed += unclaimed_bands(store, volcano)
    return unclaimed


def unclaimed_volcanoes(store: Store, settings: Settings) -> Iterator[Unclaimed]:
    """Yield the volcanoes that have results in the store, and no table in the settings."""
    stored = names.stored_volcanoes(store) | versions.stored_volcanoes(store) | alerts.stored_volcanoes(store)
    for old in sorted(stored - {volcano.name for volcano in settings.volcanoes}):
        successor = _successor_of(store, settings, old)
        open_count = alerts.count_open_alerts(store, old)
        command = shlex.join(["codawatch", "rename", "volcano", old, successor or "NEW"])
        if open_count:
            said = say("unclaimed_volcano_with_alerts", volcano=old, count=open_count, command=command)
        else:
            said = say("unclaimed_volcano", volcano=old, command=command)
        yield Unclaimed(said, successor)


def _successor_of(store: Store, settings: Settings, old: str) -> str | None:
    """Return a volcano with some of the same channels, which was first run after the old one was last."""
    survey = surveys.load_survey(store, old)
    if survey is None:
        return None
    for volcano in settings.volcanoes:
        is_later = dvv_series.watching_since(store, volcano.name, survey.surveyed_at) >= survey.surveyed_at
        if is_later and any(matches(channel, volcano.channels) for channel in survey.channels):
            return volcano.name
    return None


def bands_alike(store: Store, volcano: Volcano, former_sets: Sequence[DvvSet]) -> list[str]:
    """Return the bands that measure the same pairs, and in the same way, as one of a former band's sets did."""
    alike = []
    for band in volcano.bands:
        settings_hash = DvvMethod.of(volcano, band).hash
        same_sets = [dvv_set for dvv_set in former_sets if dvv_set.settings_hash == settings_hash]
        pairs = [series.pair for dvv_set in same_sets for series in dvv_series.list_series(store, dvv_set.id)]
        if same_sets and all(asks_for(band, pair) for pair in pairs):
            alike.append(band.name)
    return alike


def unclaimed_bands(store: Store, volcano: Volcano) -> Iterator[Unclaimed]:
    """Yield the bands that have results but are not in the settings. A successor is alike, and came later."""
    stored_bands = names.stored_bands(store, volcano.name) | alerts.stored_bands(store, volcano.name)
    former_bands = sorted(stored_bands - {band.name for band in volcano.bands})
    if not former_bands:
        return
    sets = dvv_series.list_sets(store, volcano.name)
    for old in former_bands:
        old_sets = [dvv_set for dvv_set in sets if dvv_set.band == old]
        first_id = min((dvv_set.id for dvv_set in old_sets), default=0)
        earlier_bands = {dvv_set.band for dvv_set in sets if dvv_set.id < first_id}
        alike = [name for name in bands_alike(store, volcano, old_sets) if name not in earlier_bands]
        new = alike[0] if alike else "NEW"
        command = shlex.join(["codawatch", "rename", "band", old, new, "--volcano", volcano.name])
        yield Unclaimed(say("unclaimed_band", band=old, command=command), volcano.name if alike else None)
