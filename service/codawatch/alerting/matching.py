"""
What has to change for the stored alerts to agree with the episodes that the rules find. Nothing here writes.

Rules find episodes afresh whenever data changes. An episode that overlaps a stored alert is that alert, which
keeps the time, words and values with which it was first raised.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from codawatch import times
from codawatch.alert_kinds import Kind
from codawatch.alerting.queries.alerts import Alert, Event
from codawatch.alerting.rules.data_rules import MOST_EVIDENCE, causes_in
from codawatch.alerting.rules.episodes import Episode, Finding
from codawatch.config.alerts import SEVERITIES
from codawatch.sentences import Sentence

NEWS_S = 3 * times.DAY_S  # a day's value is stamped at its start, and may come a day late


class Watched(NamedTuple):
    """What a run of the rules has covered."""

    kinds: tuple[Kind, ...]  # alerts of other kinds are other rules' to open and close
    band: str  # empty for alerts that belong to no band
    since: int  # the first time that it has looked at again
    newest: int  # the time of the newest value
    watching_since: int  # as a rule the volcano's first run; what was over or old by then is a backfill
    is_backfilling: bool  # older data is still to come, so the past is not worth recording yet
    is_calm: Callable[[Alert], bool]  # whether good data shows that its condition does not hold
    why_unwatched: Callable[[Alert], Sentence | None]  # None while the settings watch what raised it
    is_mended: Callable[[str], bool] = lambda cause: False  # of a data alert's channel or error

    def is_news(self, time: int, episode: Episode, now: int) -> bool:
        """Tell whether people should hear of a finding at `time`, or it is only history that a backfill has found."""
        if time < self.watching_since - NEWS_S:
            return False
        is_recent = now - time <= NEWS_S
        has_caught_up = not self.is_backfilling or now - self.newest <= NEWS_S
        return is_recent or (episode.closed is None and has_caught_up)


class Step(NamedTuple):
    """An alert that must follow its episode, an episode that needs an alert, or an alert that is over."""

    alert: Alert | None
    episode: Episode | None


def changes_needed(stored: Sequence[Alert], watched: Watched, episodes: Sequence[Episode], now: int) -> list[Step]:
    """Return the steps that bring the stored alerts up to date: the episodes, oldest first, then what is over."""
    stored = [alert for alert in stored if alert.kind in watched.kinds]
    steps = []
    unmatched = list(stored)
    for episode in sorted(episodes, key=lambda episode: -episode.opened):  # an open alert goes with the newest
        overlapping = [alert for alert in stored if _overlaps(alert, episode)]
        candidates = [alert for alert in overlapping if alert in unmatched]
        if candidates:
            match = max(candidates, key=lambda alert: alert.ended or math.inf)
            unmatched.remove(match)
            if _is_behind(match, watched, episode):
                steps.append(Step(match, episode))
        elif not overlapping and (not watched.is_backfilling or watched.is_news(episode.opened, episode, now)):
            steps.append(Step(None, episode))
    steps.reverse()
    for alert in unmatched:
        if alert.ended is None and (watched.why_unwatched(alert) or watched.is_calm(alert)):
            steps.append(Step(alert, None))
    return steps


def _is_behind(alert: Alert, watched: Watched, episode: Episode) -> bool:
    has_ended = alert.ended is not None
    has_closed = episode.closed is not None
    if has_ended != has_closed or unheard_findings(alert, episode):
        return True
    return not has_closed and standing_causes(alert, watched, episode) != told_causes(alert)


def told_causes(alert: Alert) -> list[str]:
    """Return the channels or errors that a data alert has told of. Other alerts have none."""
    if alert.kind != "data":
        return []
    return causes_in(alert.evidence) if alert.causes is None else alert.causes  # None before schema 0010


def standing_causes(alert: Alert, watched: Watched, episode: Episode) -> list[str]:
    """Return the causes that hold now. One that was mended is forgotten, so that it is news when it comes back."""
    causes = {cause for cause in told_causes(alert) if not watched.is_mended(cause)}
    for finding in episode.present:
        causes.update(finding.causes)
    return sorted(causes)


def who_resolved(events: Sequence[Event], causes: Sequence[str]) -> str | None:
    """Return the person who resolved the alert after it had told of all these causes, if anyone did."""
    told: set[str] = set()
    for event in events:
        told.update(causes_in(event.evidence))
        if event.kind == "resolved" and event.by and told.issuperset(causes):
            return event.by
    return None


def _overlaps(alert: Alert, episode: Episode) -> bool:
    is_same = (alert.kind, alert.subject) == (episode.kind, episode.subject)
    return is_same and alert.opened < (episode.closed or math.inf) and episode.opened < (alert.ended or math.inf)


def is_repeat(old: Alert, new: Alert) -> bool:
    """Tell whether two alerts are of the same thing at the same time."""
    is_same = (old.kind, old.band, old.subject) == (new.kind, new.band, new.subject)
    return is_same and old.opened < (new.ended or math.inf) and new.opened < (old.ended or math.inf)


def unheard_findings(alert: Alert, episode: Episode) -> list[Finding]:
    """Return the episode's findings that say more than the alert does: it is worse, wider, or has changed again."""
    if alert.ended is not None and episode.closed is not None:
        return []
    unheard = []
    severity = alert.severity
    heard = alert.heard
    stations = set(alert.stations)
    for number, finding in enumerate(episode.findings):
        is_opening = number == 0
        is_worse = SEVERITIES.index(finding.severity) > SEVERITIES.index(severity)
        is_wider = finding.time > heard and not stations.issuperset(finding.stations)
        is_later = finding.time > heard + 2 * NEWS_S  # revised data may move a finding by a day or two
        if is_worse or (not is_opening and (is_wider or is_later)):
            unheard.append(finding)
            stations.update(finding.stations)
            severity = max(severity, finding.severity, key=SEVERITIES.index)
            heard = max(heard, finding.time)
    if further := _further_causes(alert, episode):
        unheard.append(further)
    return unheard


def _further_causes(alert: Alert, episode: Episode) -> Finding | None:
    """Make one finding of all that has gone wrong since the alert last spoke, so that no old fault hides a new one."""
    told = set(told_causes(alert))
    news = [finding for finding in episode.present if not told.issuperset(finding.causes)]
    if episode.closed is not None or not news:
        return None
    evidence = [row for finding in news for row in finding.evidence]
    return replace(news[0], time=max(finding.time for finding in news), evidence=evidence[:MOST_EVIDENCE])
