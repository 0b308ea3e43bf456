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
    said: Sentence
    successor: str | None  # the volcano that seems to stand in its place, or whose band does

    @property
    def sentence(self) -> str:
        """What is unclaimed and how to rename it, in English."""
        return self.said["text"]


def unclaimed_results(store: Store, settings: Settings) -> list[Unclaimed]:
    """Of all volcanoes, and of the bands of those in the settings."""
    found = list(unclaimed_volcanoes(store, settings))
    for volcano in settings.volcanoes:
        found += unclaimed_bands(store, volcano)
    return found


def unclaimed_volcanoes(store: Store, settings: Settings) -> Iterator[Unclaimed]:
    """Those with results in the store, and no table in the settings."""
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
    """A volcano with some of the same channels, which was first run after the old one was last."""
    survey = surveys.load_survey(store, old)
    if survey is None:
        return None
    for volcano in settings.volcanoes:
        is_later = dvv_series.watching_since(store, volcano.name, survey.surveyed_at) >= survey.surveyed_at
        if is_later and any(matches(channel, volcano.channels) for channel in survey.channels):
            return volcano.name
    return None


def bands_alike(store: Store, volcano: Volcano, former: Sequence[DvvSet]) -> list[str]:
    """The bands that measure the same pairs, and in the same way, as one of a former band's sets did."""
    found = []
    for band in volcano.bands:
        settings_hash = DvvMethod.of(volcano, band).hash
        same = [stored for stored in former if stored.settings_hash == settings_hash]
        pairs = [series.pair for stored in same for series in dvv_series.list_series(store, stored.id)]
        if same and all(asks_for(band, pair) for pair in pairs):
            found.append(band.name)
    return found


def unclaimed_bands(store: Store, volcano: Volcano) -> Iterator[Unclaimed]:
    """A successor has the same settings, and came later."""
    stored_bands = names.stored_bands(store, volcano.name) | alerts.stored_bands(store, volcano.name)
    gone = sorted(stored_bands - {band.name for band in volcano.bands})
    sets = dvv_series.list_sets(store, volcano.name) if gone else []
    for old in gone:
        own = [stored for stored in sets if stored.band == old]
        earlier = {stored.band for stored in sets if own and stored.id < own[0].id}
        alike = [name for name in bands_alike(store, volcano, own) if name not in earlier]
        new = alike[0] if alike else "NEW"
        command = shlex.join(["codawatch", "rename", "band", old, new, "--volcano", volcano.name])
        yield Unclaimed(say("unclaimed_band", band=old, command=command), volcano.name if alike else None)
