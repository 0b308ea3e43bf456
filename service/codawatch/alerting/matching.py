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
from codawatch.alerting.queries.alerts import Alert, Event
from codawatch.alerting.rules.data_rules import causes_in
from codawatch.alerting.rules.episodes import Episode, Finding
from codawatch.config.alerts import SEVERITIES
from codawatch.sentences import Sentence

NEWS_S = 3 * times.DAY_S  # a day's value is stamped at its start, and may come a day late


class Watched(NamedTuple):
    """What a run of the rules has covered."""

    band: str
    since: int
    newest: int
    watching_since: int  # as a rule the volcano's first run; what was over or old by then is a backfill
    is_backfilling: bool  # older data is still to come, so the past is not worth recording yet
    is_calm: Callable[[Alert], bool]  # whether good data shows that its condition does not hold
    why_unwatched: Callable[[Alert], Sentence | None]  # None while the settings watch what raised it
    is_mended: Callable[[str], bool] = lambda cause: False  # of a data alert's channel or error

    def is_news(self, time: int, episode: Episode, now: int) -> bool:
        is_current = episode.closed is None and (not self.is_backfilling or now - self.newest <= NEWS_S)
        return time >= self.watching_since - NEWS_S and (is_current or now - time <= NEWS_S)


class _Step(NamedTuple):
    alert: Alert | None
    episode: Episode | None


def changes_needed(stored: Sequence[Alert], watched: Watched, episodes: Sequence[Episode], now: int) -> list[_Step]:
    """Each step has an alert to follow its episode, an episode that needs an alert, or an alert that is over."""
    steps = []
    left = list(stored)
    for episode in sorted(episodes, key=lambda episode: -episode.opened):  # an open alert goes with the newest
        same = [alert for alert in stored if _overlaps(alert, episode)]
        unmatched = [alert for alert in same if alert in left]
        mine = max(unmatched, key=lambda alert: alert.ended or math.inf, default=None)
        left = [alert for alert in left if alert != mine]
        if mine and _is_behind(mine, watched, episode):
            steps.append(_Step(mine, episode))
        elif not same and (not watched.is_backfilling or watched.is_news(episode.opened, episode, now)):
            steps.append(_Step(None, episode))
    going = [alert for alert in left if alert.ended is None]
    over = [alert for alert in going if watched.why_unwatched(alert) or watched.is_calm(alert)]
    return steps[::-1] + [_Step(alert, None) for alert in over]


def _is_behind(alert: Alert, watched: Watched, episode: Episode) -> bool:
    if (alert.ended is None) != (episode.closed is None) or unheard_findings(alert, episode):
        return True
    return episode.closed is None and standing_causes(alert, watched, episode) != told_causes(alert)


def told_causes(alert: Alert) -> list[str]:
    """The channels or errors that a data alert has told of."""
    if alert.kind != "data":
        return []
    return causes_in(alert.evidence) if alert.causes is None else alert.causes  # None before schema 0010


def standing_causes(alert: Alert, watched: Watched, episode: Episode) -> list[str]:
    """A cause that was mended is forgotten, so that it is news when it comes back."""
    unmended = {cause for cause in told_causes(alert) if not watched.is_mended(cause)}
    return sorted(unmended.union(*(finding.causes for finding in episode.present)))


def who_resolved(events: Sequence[Event], causes: Sequence[str]) -> str | None:
    """The person who has resolved the alert after it had told of all these causes."""
    told: set[str] = set()
    for event in events:
        told.update(causes_in(event.evidence))
        if event.kind == "resolved" and event.by and told.issuperset(causes):
            return event.by
    return None


def _further_causes(alert: Alert, episode: Episode) -> list[Finding]:
    """One finding for all that has gone wrong since, so that an old fault does not hide a new one."""
    told = set(told_causes(alert))
    news = [finding for finding in episode.present if not told.issuperset(finding.causes)]
    if episode.closed is not None or not news:
        return []
    evidence = [row for finding in news for row in finding.evidence]
    return [replace(news[0], time=max(finding.time for finding in news), evidence=evidence[:50])]


def _overlaps(alert: Alert, episode: Episode) -> bool:
    is_same = (alert.kind, alert.subject) == (episode.kind, episode.subject)
    return is_same and alert.opened < (episode.closed or math.inf) and episode.opened < (alert.ended or math.inf)


def is_repeat(old: Alert, new: Alert) -> bool:
    """Whether two alerts are of the same thing at the same time."""
    is_same = (old.kind, old.band, old.subject) == (new.kind, new.band, new.subject)
    return is_same and old.opened < (new.ended or math.inf) and new.opened < (old.ended or math.inf)


def unheard_findings(alert: Alert, episode: Episode) -> list[Finding]:
    """Findings that say more than the alert does. Revised data may move a finding by a day or two."""
    if alert.ended is not None and episode.closed is not None:
        return []
    found = []
    severity = alert.severity
    heard = alert.heard
    stations = set(alert.stations)
    for number, finding in enumerate(episode.findings):
        is_worse = SEVERITIES.index(finding.severity) > SEVERITIES.index(severity)
        is_wider = finding.time > heard and not stations.issuperset(finding.stations)
        if is_worse or (number and (is_wider or finding.time > heard + 2 * NEWS_S)):
            found.append(finding)
            stations.update(finding.stations)
            severity = max(severity, finding.severity, key=SEVERITIES.index)
            heard = max(heard, finding.time)
    return found + _further_causes(alert, episode)
