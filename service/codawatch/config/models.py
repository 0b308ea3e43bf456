"""The whole settings file and its volcanoes, with the checks that span tables. `docs/settings.md` explains each key."""

from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, SecretStr, field_validator, model_validator

from codawatch.config.addresses import host_and_port
from codawatch.config.alerts import Notify, Rules
from codawatch.config.fields import (
    Day,
    Name,
    OneOrMany,
    Selector,
    SettingsPath,
    Table,
    Word,
)
from codawatch.config.presets import apply_preset
from codawatch.config.products.images import Events, Image
from codawatch.config.products.joint import Joint
from codawatch.config.products.noise import DEFAULT_BANDS, FITTED, Band, Noise
from codawatch.config.products.structure import ModelChoice, Structure
from codawatch.config.products.tensors import Tensors
from codawatch.config.service import Api, Compute, Log, Schedule, Storage
from codawatch.config.sources import Source
from codawatch.errors import NotFoundError
from codawatch.times import DAY_S


class Volcano(Table):
    """`[[volcano]]`: one network of channels, where its data comes from, and what is made of it."""

    name: Name
    channels: Annotated[tuple[Selector, ...], OneOrMany, Field(min_length=1, max_length=2000)]
    inventory: Annotated[tuple[SettingsPath, ...], OneOrMany] = ()
    local_catalog: Annotated[tuple[SettingsPath, ...], OneOrMany, Field(max_length=100)] = ()
    start: Day | None = None
    end: Day | None = None
    preset: Annotated[Literal["lascar", "monitoring"], Word] | None = None
    sources: Annotated[tuple[Source, ...], OneOrMany] = Field(alias="source", min_length=1, max_length=20)
    noise: Noise = Noise()
    alerts: Rules = Rules()
    bands: Annotated[tuple[Band, ...], OneOrMany] = Field(default=DEFAULT_BANDS, alias="band", max_length=100)
    images: Annotated[tuple[Image, ...], OneOrMany] = Field(default=(), alias="image", max_length=20)
    events: Events = Events()
    structure: Structure | None = None
    joint: Joint | None = None
    tensors: Tensors | None = None
    model: ModelChoice = "stored"

    @model_validator(mode="before")
    @classmethod
    def _filled_from_preset(cls, table: Any) -> Any:
        if isinstance(table, dict) and isinstance(table.get("band"), dict):
            table = table | {"band": [table["band"]]}
        return apply_preset(table) if isinstance(table, dict) else table

    @field_validator("bands")
    @classmethod
    def _enabled_only(cls, bands: tuple[Band, ...]) -> tuple[Band, ...]:
        return tuple(band for band in bands if band.enabled)

    def _conflicts(self) -> Iterator[str]:
        if self.start and self.end and self.end < self.start:
            yield f"end = {self.end} is before start = {self.start}"
        if not (self.bands or self.uses_events or self.tensors):
            yield "band is empty and there is no image, so there is nothing to do"
        if (self.uses_events or self.tensors) and not (self.inventory or self.fdsn_sources):
            if self.images:
                user = "an image"
            elif self.joint:
                user = "joint"
            else:
                user = "tensors"
            yield f"{user} needs to know where the stations are: give an inventory, or an FDSN source"
        if self.events.start and self.end and self.end < self.events.start:
            yield f"end = {self.end} is before events.start = {self.events.start}"
        if self.structure and not self._structure_bands():
            named = f' named "{self.structure.band}"' if self.structure.band else ""
            yield f'structure needs a band{named} with pairs = "cross" and components "ZZ"'
        yield from self._model_conflicts()
        yield from _repeated("image", (image.name for image in self.images))
        yield from _repeated("band", (band.name for band in self.bands))
        label = "band" if "bands" in self.model_fields_set else "default band"
        for band in self.bands:
            for conflict in self._band_conflicts(band):
                yield f'{label} "{band.name}": {conflict}'

    def _model_conflicts(self) -> Iterator[str]:
        choices = [image.model for image in self.images]
        if self.joint:
            choices.append(self.joint.reference)
        if self.tensors:
            choices += [self.tensors.model, self.tensors.compare_model]
        if "model" in self.model_fields_set:
            choices.append(self.model)
        for choice in choices:
            if (choice == "stored" and not self.structure) or (choice == "joint" and not self.joint):
                table = "joint" if choice == "joint" else "structure"
                yield f'"{choice}" is asked for as a model, but there is no [volcano.{table}] to make one'
        if self.joint and self.joint.reference == "joint":
            yield 'joint > reference = "joint" would follow itself; name a version, as "stored:12"'
        if self.tensors and self.tensors.compare_model == (self.tensors.model or self.model):
            yield "tensors > compare_model is the model itself"

    def _band_conflicts(self, band: Band) -> Iterator[str]:
        noise = self.noise
        low, high = band.frequency_hz
        first, last = self.usable_coda_s(band) if band.coda_s == FITTED else band.coda_s
        if high >= noise.sampling_rate_hz / 2:
            yield (
                f"frequency_hz reaches {high:g} Hz, but noise.sampling_rate_hz = {noise.sampling_rate_hz:g} "
                f"puts the Nyquist frequency at {noise.sampling_rate_hz / 2:g} Hz"
            )
        if band.interval_s % noise.window_s and not DAY_S % noise.window_s:
            yield f"interval_s = {band.interval_s} is not a whole number of noise.window_s = {noise.window_s}"
        rules = self.rules_for(band)
        if rules.warning_percent > rules.critical_percent:
            yield f"alerts: warning_percent is over critical_percent = {rules.critical_percent:g}"
        if noise.window_s * low < 4:
            yield f"frequency_hz starts at {low:g} Hz: under 4 periods fit in noise.window_s = {noise.window_s}"
        if last > noise.max_lag_s:
            yield f"coda_s ends at {last:g} s, beyond noise.max_lag_s = {noise.max_lag_s:g}"
        elif band.coda_s == FITTED and last < 2 * first:
            yield (
                f"a fitted coda at frequency_hz = [{low:g}, {high:g}] cannot start before {first:.3g} s, "
                f"which leaves too little of noise.max_lag_s = {noise.max_lag_s:g}"
            )
        elif (self.usable_coda_s(band)[1] - first) * high < 1:
            yield (
                f"coda_s = [{first:g}, {last:g}] holds less than one period of frequency_hz = "
                f"[{low:g}, {high:g}] within noise.max_lag_s = {noise.max_lag_s:g}"
            )

    def _structure_bands(self) -> list[Band]:
        named = self.structure.band if self.structure else None
        cross = [band for band in self.bands if band.pairs == "cross"]
        usable = [band for band in cross if band.has_all_components or "ZZ" in (band.components or ["ZZ"])]
        return [band for band in usable if named in (None, band.name)]

    @property
    def structure_band(self) -> Band:
        """The band whose correlations give dispersion: by default the one that reaches the longest periods."""
        return min(self._structure_bands(), key=lambda band: band.frequency_hz[0])

    def rules_for(self, band: Band) -> Rules:
        """Return the volcano's alert rules, changed by whatever the band sets itself."""
        return self.alerts.under(band.alerts)

    def usable_coda_s(self, band: Band) -> tuple[float, float]:
        """
        Return the band's coda, shortened if stretching it would reach past the stored lags.

        Of a fitted coda, these are the bounds within which each pair's lies.
        """
        last_lag_s = self.noise.lag_samples / self.noise.sampling_rate_hz
        latest_s = last_lag_s / (1 + band.max_dvv_percent / 100)
        if band.coda_s == FITTED:
            low_hz, high_hz = band.frequency_hz
            ringing_s = max(1 / low_hz, 4 / (high_hz - low_hz))  # of the band's filter, from the peak at zero lag
            return ringing_s, latest_s
        first_s, last_s = band.coda_s
        return first_s, min(last_s, latest_s)

    @property
    def archives(self) -> list[Path]:
        """The user's archive folders, the preferred one first."""
        return list(dict.fromkeys(source.path for source in self.sources if source.path))

    @property
    def fdsn_sources(self) -> list[Source]:
        """The FDSN servers, in the order in which they are tried."""
        return [source for source in self.sources if source.kind == "fdsn"]

    @property
    def seedlink_sources(self) -> list[Source]:
        """The SeedLink servers, in the order of the settings."""
        return [source for source in self.sources if source.kind == "seedlink"]

    @property
    def uses_events(self) -> bool:
        """Whether it needs the records of distant earthquakes."""
        return bool(self.images or self.joint)

    @property
    def has_waveforms(self) -> bool:
        """Whether any source gives waveforms, and not only correlations that were made elsewhere."""
        return any(source.kind != "imported" for source in self.sources)

    def band(self, name: str) -> Band:
        """Find a band by its name, or raise `NotFoundError`."""
        for band in self.bands:
            if band.name == name:
                return band
        raise NotFoundError.among("band", name, (band.name for band in self.bands))

    def image(self, name: str | None) -> Image:
        """Find an image by its name, or raise `NotFoundError`. None stands for the first."""
        if not self.images:
            raise NotFoundError(f'volcano "{self.name}" has no [[volcano.image]] in the settings')
        for image in self.images:
            if name in (None, image.name):
                return image
        raise NotFoundError.among("image", name or "", (image.name for image in self.images))


class Settings(Table):
    """The whole settings file: the volcanoes, and how the service runs."""

    data_dir: SettingsPath = Field(default=Path("state"), validate_default=True)
    database_url: SecretStr | None = None
    volcanoes: Annotated[tuple[Volcano, ...], OneOrMany] = Field(alias="volcano", min_length=1, max_length=500)
    api: Api = Api()
    schedule: Schedule = Schedule()
    compute: Compute = Compute()
    storage: Storage = Storage()
    log: Log = Log()
    notify: Notify = Notify()

    def _conflicts(self) -> Iterator[str]:
        yield from _repeated("volcano", (volcano.name for volcano in self.volcanoes))
        yield from _repeated("notify.target", (target.name for target in self.notify.targets))
        for target in self.notify.targets:
            for name in set(target.volcanoes or ()) - {volcano.name for volcano in self.volcanoes}:
                yield f'notify > target "{target.name}" > volcanoes: there is no volcano "{name}"'
        if any(source.is_remote for volcano in self.volcanoes for source in volcano.sources):
            archives = {path for volcano in self.volcanoes for path in volcano.archives}
            for path in archives:
                if path.is_relative_to(self.own_archive):
                    yield f"{path} is where SeedLink and FDSN data is written, so it cannot be an archive source too"

    @property
    def base_url(self) -> str:
        """Where links in alerts point: `notify.base_url`, or else the address on which the API listens."""
        host = "127.0.0.1" if self.api.host in ("0.0.0.0", "::") else self.api.host
        return self.notify.base_url or f"http://{host_and_port(host, self.api.port)}"

    @property
    def own_archive(self) -> Path:
        """The SDS tree that SeedLink and FDSN fill."""
        return self.data_dir / "archive"

    @property
    def event_archive(self) -> Path:
        """The folder for the windows of earthquakes, which are kept for good."""
        return self.data_dir / "events"

    @property
    def locks(self) -> Path:
        """The folder for the lock files by which processes keep out of each other's way."""
        return self.data_dir / "locks"

    def archives_of(self, volcano: Volcano) -> list[Path]:
        """List every folder of a volcano's waveforms, the preferred one first."""
        paths = (self.own_archive if source.is_remote else source.path for source in volcano.sources)
        return list(dict.fromkeys(path for path in paths if path is not None))

    @property
    def store_url(self) -> str:
        """The database's URL, by default that of an SQLite file in `data_dir`. It may hold a password."""
        if self.database_url is not None:
            return self.database_url.get_secret_value()
        return f"sqlite:///{self.data_dir / 'codawatch.sqlite'}"

    def volcano(self, name: str) -> Volcano:
        """Find a volcano by its name, or raise `NotFoundError`."""
        for volcano in self.volcanoes:
            if volcano.name == name:
                return volcano
        raise NotFoundError.among("volcano", name, (volcano.name for volcano in self.volcanoes))


def _repeated(kind: str, names: Iterable[str]) -> Iterator[str]:
    for name, count in Counter(names).items():
        if count > 1:
            yield f'{count} {kind} tables have name = "{name}"; give each its own'
