"""The tables of the settings file for ambient noise and its dv/v bands. `docs/settings.md` explains each key."""

from collections.abc import Iterator
from datetime import date
from typing import Annotated, Any, Final, Literal

from pydantic import BeforeValidator, ConfigDict, Field, TypeAdapter, WrapValidator, field_validator, model_validator

from codawatch.config.alerts import Rules
from codawatch.config.fields import (
    ALL_COMPONENTS,
    ComponentPair,
    Count,
    Fraction,
    Name,
    Number,
    OneOrMany,
    PairSelector,
    Range,
    Selector,
    Table,
    Word,
    as_day,
    as_word,
)
from codawatch.times import DAY_S

PairKind = Literal["cross", "auto", "component"]
MAX_LAG_SAMPLES = 100_000
FITTED: Final = "fitted"
# A band's keys that only the weighted estimator can act on, with their values without it.
NEEDING_WEIGHTS = {"status_by": "cc", "leave_out": False, "reference_method": "fixed"}
_RANGE: TypeAdapter[tuple[float, float]] = TypeAdapter(Range, config=ConfigDict(allow_inf_nan=False))


class Noise(Table):
    """`[volcano.noise]`: how continuous records are prepared for correlation, in every band."""

    sampling_rate_hz: Annotated[Number, Field(ge=0.1, le=250)] = 25.0
    window_s: Annotated[Count, Field(ge=10, le=DAY_S)] = 1800
    max_lag_s: Annotated[Number, Field(gt=0)] = 60.0
    remove_response: bool = True
    normalization: Annotated[Literal["one_bit", "running_mean", "none"], Word] = "one_bit"
    antialias_one_bit: bool = False
    smooth_whitening_hz: Annotated[Number, Field(ge=0, le=250)] = 0.0
    flatten_lines: bool = False
    whiten: bool = True
    min_window_coverage: Fraction = 0.5

    @field_validator("normalization", mode="before")
    @classmethod
    def _usual_spellings(cls, value: Any) -> Any:
        return "one_bit" if as_word(value) in ("1_bit", "1bit", "onebit") else value

    @property
    def lag_samples(self) -> int:
        """The number of samples on each side of zero lag."""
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
    """Read the first and last day of a period. `other` ends the message, where something else is allowed too."""
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"should be two dates, such as [2010-09-01, 2010-09-30]{other}")
    first, last = map(as_day, value)
    if last < first:
        raise ValueError(f"ends on {last}, before it starts on {first}")
    return first, last


class FurtherReference(Table):
    """`[[volcano.band.further_reference]]`: a later reference period, for the pairs of some channels."""

    dates: Annotated[tuple[date, date], BeforeValidator(lambda value: _two_dates(value))]
    channels: Annotated[tuple[Selector, ...], OneOrMany, Field(min_length=1, max_length=2000)] = ("*.*.*.*",)


def _coda(value: Any, _: object) -> Any:
    """Read a range or the word. A union's own errors would name both of its halves."""
    if as_word(value) == FITTED:
        return FITTED
    if isinstance(value, str):
        raise ValueError(f'should be two numbers, such as [5.0, 20.0], or "{FITTED}"')
    return _RANGE.validate_python(value)


class Band(Table):
    """`[[volcano.band]]`: which pairs are correlated in one frequency band, and how their dv/v is measured."""

    name: Name
    enabled: bool = True
    optional: bool = False
    pairs: Annotated[PairKind, Word] = "cross"
    components: Annotated[tuple[ComponentPair, ...], OneOrMany, Field(min_length=1)] | None = None
    combine_components: bool = False
    only_pairs: Annotated[tuple[PairSelector, ...], OneOrMany, Field(min_length=1, max_length=5000)] | None = None
    except_pairs: Annotated[tuple[PairSelector, ...], OneOrMany, Field(max_length=5000)] = ()
    distance_km: Range | None = None
    frequency_hz: Range = (0.3, 6.0)
    method: Annotated[Literal["standard", "ccgn", "pcc1", "pcc2"], Word] = "standard"
    coda_s: Annotated[Range | Literal["fitted"], WrapValidator(_coda)] = (5.0, 10.0)
    estimator: Annotated[Literal["plain", "weighted"], Word] = "plain"
    sides: Annotated[Literal["both", "positive", "negative"], Word] = "both"
    interval_s: Annotated[Count, Field(ge=10, le=DAY_S)] = DAY_S
    stack_days: Annotated[Count, Field(ge=1, le=366)] = 1
    stack_intervals: Annotated[Count, Field(ge=1, le=10_000)] | None = None
    reference: tuple[date, date] | Literal["all"] | None = None
    reference_days: Annotated[Count, Field(ge=1, le=3660)] = 30
    reference_method: Annotated[Literal["fixed", "all_pairs"], Word] = "fixed"
    leave_out: bool = False
    balance_spectrum: bool | None = None
    status_by: Annotated[Literal["cc", "evidence"], Word] = "cc"
    min_cc: Fraction = 0.8
    max_error_percent: Annotated[Number, Field(gt=0, le=20)] | None = None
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
    def has_all_components(self) -> bool:
        """Whether it takes every pair of the components that its sensors have, beside any that it names."""
        return ALL_COMPONENTS in (self.components or ())

    @property
    def named_components(self) -> tuple[str, ...]:
        """The pairs of letters that `components` names, such as "ZZ"."""
        return tuple(letters for letters in self.components or () if letters != ALL_COMPONENTS)

    @property
    def stack_s(self) -> int:
        """The length of the trailing stack that gives one value."""
        return self.stack_intervals * self.interval_s if self.stack_intervals else self.stack_days * DAY_S

    def _conflicts(self) -> Iterator[str]:
        if self.frequency_hz[0] == 0:
            yield "frequency_hz should start above 0"
        if self.reference is not None and "reference_days" in self.model_fields_set:
            yield "reference and reference_days are two ways to choose the reference; keep one"
        if self.stack_intervals is not None and "stack_days" in self.model_fields_set:
            yield "stack_days and stack_intervals are two ways to give the stack's length; keep one"
        if self.estimator == "plain":
            for key, plain_value in NEEDING_WEIGHTS.items():
                if getattr(self, key) != plain_value:
                    yield f'{key} needs estimator = "weighted"'
        if self.max_error_percent and self.status_by == "cc":
            yield 'max_error_percent needs status_by = "evidence"'
        if self.reference_method == "all_pairs" and (self.further_references or self.reference == "all"):
            yield 'reference_method = "all_pairs" needs no further_reference, and cannot follow reference = "all"'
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
        for letters in self.named_components:
            is_one_component = letters[0] == letters[1]
            if self.pairs == "auto" and not is_one_component:
                yield f'components has "{letters}", but pairs = "auto" joins a component with itself'
            if self.pairs == "component" and is_one_component:
                yield f'components has "{letters}", but pairs = "component" joins two different components'


DEFAULT_BANDS = (
    Band(name="cross"),
    Band(name="auto", pairs="auto", frequency_hz=(1.0, 4.0), coda_s=(5.0, 20.0)),
)
