"""The tables of the settings file for alert rules, and for where alerts are sent. `docs/alerts.md` explains them."""

import re
from collections.abc import Iterator
from typing import Annotated, Literal, get_args

from pydantic import AfterValidator, Field, SecretStr

from codawatch.alert_kinds import KINDS, Kind
from codawatch.config.channels import matches_pair
from codawatch.config.fields import Count, Name, Number, OneOrMany, PairSelector, SettingsPath, Table, Word
from codawatch.config.secrets import read_secret

Severity = Literal["advisory", "warning", "critical"]
SEVERITIES: tuple[Severity, ...] = get_args(Severity)
Kinds = Annotated[tuple[Annotated[Kind, Word], ...], OneOrMany]
Positive = Annotated[Number, Field(gt=0, le=1e9)]


class PairRules(Table):
    """The alert rules that may differ from pair to pair."""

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
    """`[[volcano.alerts.pair]]`: other rules for the pairs that match a selector."""

    match: PairSelector

    def applies_to(self, pair: str) -> bool:
        """Say whether `match` selects a pair, with its channels in either order."""
        return matches_pair(pair, self.match)


class Rules(PairRules):
    """`[volcano.alerts]`, or a band's `alerts`: the rules for each pair, and for how many must agree."""

    min_stations: Annotated[Count, Field(ge=1, le=1000)] = 1
    min_pairs: Annotated[Count, Field(ge=1, le=1000)] | None = None
    warning_percent: Positive = 0.5
    critical_percent: Positive = 1.0
    clock_s: Positive | None = None
    stale_s: Positive | None = None
    pairs: Annotated[tuple[PairOverride, ...], OneOrMany] = Field(default=(), alias="pair", max_length=2000)

    def under(self, narrower: "Rules") -> "Rules":
        """Return these rules, changed by the keys that `narrower` sets. Its pair overrides come after these."""
        given = {name: getattr(narrower, name) for name in narrower.model_fields_set}
        return self.model_copy(update=given | {"pairs": self.pairs + narrower.pairs})

    def for_pair(self, pair: str) -> PairRules:
        """Return the rules for one pair. Of the overrides that match, the last wins."""
        if pair.count(":") != 1:  # the name of a series that is no pair of channels
            return self
        given: dict[str, object] = {}
        for override in self.pairs:
            if override.applies_to(pair):
                given |= {name: getattr(override, name) for name in override.model_fields_set - {"match"}}
        return self.model_copy(update=given) if given else self


class Target(Table):
    """`[[notify.target]]`: one receiver of alerts, and which of them it wants."""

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
        needed_secrets = 1 if self.kind == "webhook" else 0
        if len(self.model_fields_set & {"secret_env", "secret_file"}) != needed_secrets:
            yield "a webhook is signed, and needs one of secret_env and secret_file; other targets take neither"

    def address(self) -> str:
        """Read the URL from the settings, the environment or its file. It may hold a password, so never show it."""
        if self.url:
            return self.url.get_secret_value().strip()
        return (read_secret(self.url_env, self.url_file) or "").strip()

    def secret(self) -> str:
        """Read the key that signs a webhook's messages. It is empty for other targets."""
        return (read_secret(self.secret_env, self.secret_file) or "").strip()

    def wants(self, volcano: str, kind: str, severity: str) -> bool:
        """Say whether an alert of this volcano, kind and severity is to be sent here."""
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
    """`[notify]`: where alerts are sent, and how the service names itself in them."""

    base_url: Annotated[str, AfterValidator(_base_url)] | None = None
    cap_sender: Annotated[Name, AfterValidator(_cap_token)] = "codawatch"
    cap_scope: Annotated[Literal["restricted", "public"], Word] = "restricted"
    targets: Annotated[tuple[Target, ...], OneOrMany] = Field(default=(), alias="target", max_length=100)
