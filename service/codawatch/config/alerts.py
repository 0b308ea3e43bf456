"""The tables of the settings file for alert rules, and for where alerts are sent. `docs/alerts.md` explains them."""

import re
from collections.abc import Iterator
from typing import Annotated, Literal, get_args

from pydantic import AfterValidator, Field, SecretStr

from codawatch.config.channels import matches_pair
from codawatch.config.fields import Count, Name, Number, OneOrMany, PairSelector, SettingsPath, Table, Word
from codawatch.config.secrets import read_secret

Kind = Literal["velocity", "decorrelation", "clock", "data"]
Severity = Literal["advisory", "warning", "critical"]
KINDS: tuple[Kind, ...] = get_args(Kind)
SEVERITIES: tuple[Severity, ...] = get_args(Severity)
Kinds = Annotated[tuple[Annotated[Kind, Word], ...], OneOrMany]
Positive = Annotated[Number, Field(gt=0, le=1e9)]


class PairRules(Table):
    """What may differ from pair to pair."""

    kinds: Kinds = KINDS
    sign: Annotated[Literal["both", "drop", "rise"], Word] = "both"
    departure: bool = True
    departure_factor: Positive = 2.4
    min_departure_percent: Positive = 0.15
    baseline_days: Annotated[Count, Field(ge=3, le=180)] = 7
    threshold_percent: Positive | None = None
    rate_percent_per_day: Positive | None = None
    min_cc_drop: Annotated[Number, Field(gt=0, le=1)] = 0.15
    persistence: Annotated[Count, Field(ge=1, le=1000)] = 3
    clear_fraction: Annotated[Number, Field(gt=0, lt=1)] = 0.5
    settle_days: Annotated[Count, Field(ge=1, le=3660)] = 30


class PairOverride(PairRules):
    match: PairSelector

    def applies_to(self, pair: str) -> bool:
        return matches_pair(pair, self.match)


class Rules(PairRules):
    min_stations: Annotated[Count, Field(ge=1, le=1000)] = 1
    min_pairs: Annotated[Count, Field(ge=1, le=1000)] | None = None
    warning_percent: Positive = 0.5
    critical_percent: Positive = 1.0
    clock_s: Positive | None = None
    stale_s: Positive | None = None
    pairs: Annotated[tuple[PairOverride, ...], OneOrMany] = Field(default=(), alias="pair", max_length=2000)

    def under(self, narrower: "Rules") -> "Rules":
        given = {name: getattr(narrower, name) for name in narrower.model_fields_set}
        return self.model_copy(update=given | {"pairs": self.pairs + narrower.pairs})

    def for_pair(self, pair: str) -> PairRules:
        """Of the overrides that match, the last wins."""
        given = {
            name: getattr(one, name)
            for one in self.pairs
            if pair.count(":") == 1 and one.applies_to(pair)
            for name in one.model_fields_set - {"match"}
        }
        return self.model_copy(update=given) if given else self


class Target(Table):
    name: Name
    kind: Annotated[Literal["webhook", "apprise"], Word] = "webhook"
    url: SecretStr | None = None
    url_env: Name | None = None
    url_file: SettingsPath | None = None
    secret_env: Name | None = None
    secret_file: SettingsPath | None = None
    min_severity: Annotated[Severity, Word] = "advisory"
    kinds: Kinds = KINDS
    volcanoes: Annotated[tuple[Name, ...], OneOrMany] | None = None

    def _conflicts(self) -> Iterator[str]:
        if len(self.model_fields_set & {"url", "url_env", "url_file"}) != 1:
            yield "needs exactly one of url, url_env and url_file"
        if len(self.model_fields_set & {"secret_env", "secret_file"}) != (self.kind == "webhook"):
            yield "a webhook is signed, and needs one of secret_env and secret_file; other targets take neither"

    def address(self) -> str:
        """It may hold a password."""
        return (self.url.get_secret_value() if self.url else read_secret(self.url_env, self.url_file) or "").strip()

    def secret(self) -> str:
        return (read_secret(self.secret_env, self.secret_file) or "").strip()

    def wants(self, volcano: str, kind: str, severity: str) -> bool:
        is_severe = severity in SEVERITIES[SEVERITIES.index(self.min_severity) :]
        return is_severe and kind in self.kinds and (self.volcanoes is None or volcano in self.volcanoes)


def _base_url(text: str) -> str:
    if not re.fullmatch(r"https?://[^\s@?#]+", text.strip()):
        raise ValueError("should be where staff reach the service, such as https://volcano.example.org")
    return text.strip().rstrip("/")


def _cap_token(text: str) -> str:
    if not re.fullmatch(r"[^\s,<&]+", text):
        raise ValueError("may hold no space, comma, < or &; a domain name or mail address is usual")
    return text


class Notify(Table):
    base_url: Annotated[str, AfterValidator(_base_url)] | None = None
    cap_sender: Annotated[Name, AfterValidator(_cap_token)] = "codawatch"
    cap_scope: Annotated[Literal["restricted", "public"], Word] = "restricted"
    targets: Annotated[tuple[Target, ...], OneOrMany] = Field(default=(), alias="target", max_length=100)
