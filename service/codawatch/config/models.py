"""The tables of the settings file. `docs/settings.md` explains each key."""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, SecretStr, field_validator, model_validator

from codawatch.config.addresses import host_and_port
from codawatch.config.alerts import Notify, Rules
from codawatch.config.fields import (
    ComponentPair,
    Count,
    Day,
    Fraction,
    Name,
    Number,
    OneOrMany,
    PairSelector,
    Range,
    Selector,
    SettingsPath,
    Table,
    Word,
    as_day,
    as_word,
)
from codawatch.config.images import Events, Image
from codawatch.config.joint import Joint
from codawatch.config.presets import apply_preset
from codawatch.config.service import Api, Compute, Log, Schedule, Storage
from codawatch.config.sources import Source
from codawatch.config.structure import ModelChoice, Structure
from codawatch.config.tensors import Tensors
from codawatch.errors import NotFoundError
from codawatch.times import DAY_S

PairKind = Literal["cross", "auto", "component"]
MAX_LAG_SAMPLES = 100_000


class Noise(Table):
    sampling_rate_hz: Annotated[Number, Field(ge=0.1, le=250)] = 25.0
    window_s: Annotated[Count, Field(ge=10, le=DAY_S)] = 1800
    max_lag_s: Annotated[Number, Field(gt=0)] = 60.0
    remove_response: bool = True
    normalization: Annotated[Literal["one_bit", "running_mean", "none"], Word] = "one_bit"
    whiten: bool = True
    min_window_coverage: Fraction = 0.5

    @field_validator("normalization", mode="before")
    @classmethod
    def _usual_spellings(cls, value: Any) -> Any:
        return "one_bit" if as_word(value) in ("1_bit", "1bit", "onebit") else value

    @property
    def lag_samples(self) -> int:
        """Samples on each side of zero lag."""
        return int(self.max_lag_s * self.sampling_rate_hz + 1e-6)

    def _conflicts(self) -> Iterator[str]:
        rate = f"sampling_rate_hz = {self.sampling_rate_hz:g}"
        window = f"window_s = {self.window_s}"
        if DAY_S % self.window_s:
            divisors = (length for length in range(10, DAY_S + 1) if DAY_S % length == 0)
            nearest = min(divisors, key=lambda length: abs(length - self.window_s))
            yield f"{window} does not divide a day, so data would go unused; {nearest} does"
        samples = self.window_s * self.sampling_rate_hz
        if abs(samples - round(samples)) > 1e-6:
            yield f"{window} is not a whole number of samples at {rate}"
        if self.max_lag_s > self.window_s / 2:
            yield f"max_lag_s = {self.max_lag_s:g} is more than half of {window}"
        elif self.lag_samples > MAX_LAG_SAMPLES:
            yield f"max_lag_s = {self.max_lag_s:g} at {rate} is over the limit of {MAX_LAG_SAMPLES} samples"


def _two_dates(value: Any, other: str = "") -> tuple[date, date]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"should be two dates, such as [2010-09-01, 2010-09-30]{other}")
    first, last = map(as_day, value)
    if last < first:
        raise ValueError(f"ends on {last}, before it starts on {first}")
    return first, last


class FurtherReference(Table):
    dates: Annotated[tuple[date, date], BeforeValidator(lambda value: _two_dates(value))]
    channels: Annotated[tuple[Selector, ...], OneOrMany, Field(min_length=1, max_length=2000)] = ("*.*.*.*",)


class Band(Table):
    name: Name
    pairs: Annotated[PairKind, Word] = "cross"
    components: Annotated[tuple[ComponentPair, ...], OneOrMany, Field(min_length=1)] | None = None
    only_pairs: Annotated[tuple[PairSelector, ...], OneOrMany, Field(min_length=1, max_length=5000)] | None = None
    except_pairs: Annotated[tuple[PairSelector, ...], OneOrMany, Field(max_length=5000)] = ()
    distance_km: Range | None = None
    frequency_hz: Range = (0.3, 6.0)
    method: Annotated[Literal["standard", "ccgn", "pcc1", "pcc2"], Word] = "standard"
    coda_s: Range = (5.0, 10.0)
    sides: Annotated[Literal["both", "positive", "negative"], Word] = "both"
    interval_s: Annotated[Count, Field(ge=10, le=DAY_S)] = DAY_S
    stack_days: Annotated[Count, Field(ge=1, le=366)] = 1
    stack_intervals: Annotated[Count, Field(ge=1, le=10_000)] | None = None
    reference: tuple[date, date] | Literal["all"] | None = None
    reference_days: Annotated[Count, Field(ge=1, le=3660)] = 30
    balance_spectrum: bool | None = None
    min_cc: Fraction = 0.8
    max_dvv_percent: Annotated[Number, Field(ge=0.01, le=20)] = 3.0
    further_references: Annotated[tuple[FurtherReference, ...], OneOrMany] = Field(
        default=(), alias="further_reference", max_length=200
    )
    alerts: Rules = Rules()

    @model_validator(mode="before")
    @classmethod
    def _named_after_its_pairs(cls, table: Any) -> Any:
        if isinstance(table, dict) and "name" not in table:
            return table | {"name": str(as_word(table.get("pairs", "cross")))}
        return table

    @field_validator("reference", mode="before")
    @classmethod
    def _two_dates_or_all(cls, value: Any) -> Any:
        if value is None or as_word(value) == "all":
            return as_word(value)
        return _two_dates(value, ', or "all"')

    @property
    def stack_s(self) -> int:
        return self.stack_intervals * self.interval_s if self.stack_intervals else self.stack_days * DAY_S

    def _conflicts(self) -> Iterator[str]:
        if self.frequency_hz[0] == 0:
            yield "frequency_hz should start above 0"
        if self.reference is not None and "reference_days" in self.model_fields_set:
            yield "reference and reference_days are two ways to choose the reference; keep one"
        if self.stack_intervals is not None and "stack_days" in self.model_fields_set:
            yield "stack_days and stack_intervals are two ways to give the stack's length; keep one"
        if self.distance_km and self.pairs != "cross":
            yield f'distance_km is for pairs = "cross", not "{self.pairs}"'
        if self.balance_spectrum and self.pairs != "auto":
            yield f'balance_spectrum is for pairs = "auto", not "{self.pairs}"'
        if self.further_references and self.reference == "all":
            yield 'further_reference cannot follow reference = "all"'
        for further in self.further_references:
            if isinstance(self.reference, tuple) and further.dates[0] <= self.reference[1]:
                yield f"further_reference starts on {further.dates[0]}, before reference has ended"
        if "stale_s" in self.alerts.model_fields_set:
            yield "alerts > stale_s is about channels, and belongs under [volcano.alerts]"
        if DAY_S % self.interval_s:
            yield f"interval_s = {self.interval_s} does not divide a day"
        for letters in self.components or ():
            if self.pairs == "auto" and letters[0] != letters[1]:
                yield f'components has "{letters}", but pairs = "auto" joins a component with itself'
            if self.pairs == "component" and letters[0] == letters[1]:
                yield f'components has "{letters}", but pairs = "component" joins two different components'


DEFAULT_BANDS = (
    Band(name="cross"),
    Band(name="auto", pairs="auto", frequency_hz=(1.0, 4.0), coda_s=(5.0, 20.0)),
)


class Volcano(Table):
    name: Name
    channels: Annotated[tuple[Selector, ...], OneOrMany, Field(min_length=1, max_length=2000)]
    inventory: Annotated[tuple[SettingsPath, ...], OneOrMany] = ()
    local_catalog: Annotated[tuple[SettingsPath, ...], OneOrMany, Field(max_length=100)] = ()
    start: Day | None = None
    end: Day | None = None
    preset: Annotated[Literal["lascar"], Word] | None = None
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

    def _conflicts(self) -> Iterator[str]:
        if self.start and self.end and self.end < self.start:
            yield f"end = {self.end} is before start = {self.start}"
        if not (self.bands or self.uses_events or self.tensors):
            yield "band is empty and there is no image, so there is nothing to do"
        if (self.uses_events or self.tensors) and not (self.inventory or self.fdsn_sources):
            user = "an image" if self.images else "joint" if self.joint else "tensors"
            yield f"{user} needs to know where the stations are: give an inventory, or an FDSN source"
        if self.events.start and self.end and self.end < self.events.start:
            yield f"end = {self.end} is before events.start = {self.events.start}"
        if self.structure and not self._structure_bands():
            named = f' named "{self.structure.band}"' if self.structure.band else ""
            yield f'structure needs a band{named} with pairs = "cross" and components "ZZ"'
        choices = [*(image.model for image in self.images), self.joint and self.joint.reference]
        choices += [self.tensors.model, self.tensors.compare_model] if self.tensors else []
        for choice in choices + [self.model] * ("model" in self.model_fields_set):
            if (choice == "stored" and not self.structure) or (choice == "joint" and not self.joint):
                table = "joint" if choice == "joint" else "structure"
                yield f'"{choice}" is asked for as a model, but there is no [volcano.{table}] to make one'
        if self.joint and self.joint.reference == "joint":
            yield 'joint > reference = "joint" would follow itself; name a version, as "stored:12"'
        if self.tensors and self.tensors.compare_model == (self.tensors.model or self.model):
            yield "tensors > compare_model is the model itself"
        yield from _repeated("image", (image.name for image in self.images))
        yield from _repeated("band", (band.name for band in self.bands))
        for band in self.bands:
            label = f'{"band" if "bands" in self.model_fields_set else "default band"} "{band.name}"'
            yield from (f"{label}: {conflict}" for conflict in self._band_conflicts(band))

    def _band_conflicts(self, band: Band) -> Iterator[str]:
        noise = self.noise
        low, high = band.frequency_hz
        first, last = band.coda_s
        if high >= noise.sampling_rate_hz / 2:
            yield (
                f"frequency_hz reaches {high:g} Hz, but noise.sampling_rate_hz = {noise.sampling_rate_hz:g} "
                f"puts the Nyquist frequency at {noise.sampling_rate_hz / 2:g} Hz"
            )
        if band.interval_s % noise.window_s and not DAY_S % noise.window_s:
            yield f"interval_s = {band.interval_s} is not a whole number of noise.window_s = {noise.window_s}"
        if (rules := self.rules_for(band)).warning_percent > rules.critical_percent:
            yield f"alerts: warning_percent is over critical_percent = {rules.critical_percent:g}"
        if noise.window_s * low < 4:
            yield f"frequency_hz starts at {low:g} Hz: under 4 periods fit in noise.window_s = {noise.window_s}"
        if last > noise.max_lag_s:
            yield f"coda_s ends at {last:g} s, beyond noise.max_lag_s = {noise.max_lag_s:g}"
        elif (self.usable_coda_s(band)[1] - first) * high < 1:
            yield (
                f"coda_s = [{first:g}, {last:g}] holds less than one period of frequency_hz = "
                f"[{low:g}, {high:g}] within noise.max_lag_s = {noise.max_lag_s:g}"
            )

    def _structure_bands(self) -> list[Band]:
        named = self.structure and self.structure.band
        usable = [band for band in self.bands if band.pairs == "cross" and "ZZ" in (band.components or ["ZZ"])]
        return [band for band in usable if named in (None, band.name)]

    @property
    def structure_band(self) -> Band:
        """By default the one that reaches the longest periods."""
        return min(self._structure_bands(), key=lambda band: band.frequency_hz[0])

    def rules_for(self, band: Band) -> Rules:
        return self.alerts.under(band.alerts)

    def usable_coda_s(self, band: Band) -> tuple[float, float]:
        """The band's coda, shortened if stretching it would reach past the stored lags."""
        last_lag_s = self.noise.lag_samples / self.noise.sampling_rate_hz
        return band.coda_s[0], min(band.coda_s[1], last_lag_s / (1 + band.max_dvv_percent / 100))

    @property
    def archives(self) -> list[Path]:
        """The user's archive folders, the preferred one first."""
        return list(dict.fromkeys(source.path for source in self.sources if source.path))

    @property
    def fdsn_sources(self) -> list[Source]:
        return [source for source in self.sources if source.kind == "fdsn"]

    @property
    def seedlink_sources(self) -> list[Source]:
        return [source for source in self.sources if source.kind == "seedlink"]

    @property
    def uses_events(self) -> bool:
        """Distant ones."""
        return bool(self.images or self.joint)

    @property
    def has_waveforms(self) -> bool:
        return any(source.kind != "imported" for source in self.sources)

    def band(self, name: str) -> Band:
        for band in self.bands:
            if band.name == name:
                return band
        raise NotFoundError.among("band", name, (band.name for band in self.bands))

    def image(self, name: str | None) -> Image:
        """By default the first."""
        if not self.images:
            raise NotFoundError(f'volcano "{self.name}" has no [[volcano.image]] in the settings')
        for image in self.images:
            if name in (None, image.name):
                return image
        raise NotFoundError.among("image", name or "", (image.name for image in self.images))


class Settings(Table):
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
            for path in {path for one in self.volcanoes for path in one.archives}:
                if path.is_relative_to(self.own_archive):
                    yield f"{path} is where SeedLink and FDSN data is written, so it cannot be an archive source too"

    @property
    def base_url(self) -> str:
        host = "127.0.0.1" if self.api.host in ("0.0.0.0", "::") else self.api.host
        return self.notify.base_url or f"http://{host_and_port(host, self.api.port)}"

    @property
    def own_archive(self) -> Path:
        """The SDS tree that SeedLink and FDSN fill."""
        return self.data_dir / "archive"

    @property
    def event_archive(self) -> Path:
        """The windows of earthquakes, kept for good."""
        return self.data_dir / "events"

    @property
    def locks(self) -> Path:
        return self.data_dir / "locks"

    def archives_of(self, volcano: Volcano) -> list[Path]:
        """Every folder of its waveforms, the preferred one first."""
        paths = (self.own_archive if source.is_remote else source.path for source in volcano.sources)
        return list(dict.fromkeys(filter(None, paths)))

    @property
    def store_url(self) -> str:
        if self.database_url is not None:
            return self.database_url.get_secret_value()
        return f"sqlite:///{self.data_dir / 'codawatch.sqlite'}"

    def volcano(self, name: str) -> Volcano:
        for volcano in self.volcanoes:
            if volcano.name == name:
                return volcano
        raise NotFoundError.among("volcano", name, (volcano.name for volcano in self.volcanoes))


def _repeated(kind: str, names: Iterable[str]) -> Iterator[str]:
    for name, count in Counter(names).items():
        if count > 1:
            yield f'{count} {kind} tables have name = "{name}"; give each its own'
