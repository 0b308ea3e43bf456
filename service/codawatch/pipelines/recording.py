"""
The life cycle of alerts. An alert, its events and its messages are written in one transaction.

Rules find episodes afresh whenever data changes. An episode that overlaps a stored alert is that alert, which
keeps the time, words and values with which it was first raised.
"""

import math
import secrets
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from codawatch import times
from codawatch.alerts.data_rules import causes_in
from codawatch.alerts.episodes import Episode, Finding
from codawatch.config import Settings
from codawatch.config.alerts import SEVERITIES
from codawatch.errors import NotFoundError, UsageError
from codawatch.pipelines.jobs import Outcome
from codawatch.pipelines.messages import payload_of
from codawatch.store import alerts, outbox
from codawatch.store.alerts import Alert, Event
from codawatch.store.database import Connection

NEWS_S = 3 * times.DAY_S  # a day's value is stamped at its start, and may come a day late
NOT_FOUND_AGAIN = "later data or other settings no longer show it"
CLEARED = "the fault has cleared"
UNWATCHED = "the settings no longer watch what raised it"


class Watched(NamedTuple):
    """What a run of the rules has covered."""

    band: str
    since: int
    newest: int
    watching_since: int  # when the volcano was first run; what was over or old by then is a backfill
    is_backfilling: bool  # older data is still to come, so the past is not worth recording yet
    is_calm: Callable[[Alert], bool]  # whether good data shows that its condition does not hold
    why_unwatched: Callable[[Alert], str]  # empty while the settings watch what raised it
    is_mended: Callable[[str], bool] = lambda cause: False  # of a data alert's channel or error

    def is_news(self, time: int, episode: Episode, now: int) -> bool:
        is_current = episode.closed is None and (not self.is_backfilling or now - self.newest <= NEWS_S)
        return time >= self.watching_since - NEWS_S and (is_current or now - time <= NEWS_S)


class _Step(NamedTuple):
    alert: Alert | None
    episode: Episode | None


def changes_needed(stored: Sequence[Alert], watched: Watched, episodes: Sequence[Episode], now: int) -> list[_Step]:
    steps, left = [], list(stored)
    for episode in sorted(episodes, key=lambda one: -one.opened):  # an open alert goes with the newest
        same = [alert for alert in stored if _overlaps(alert, episode)]
        mine = max((alert for alert in same if alert in left), key=lambda one: one.ended or math.inf, default=None)
        left = [alert for alert in left if alert != mine]
        if mine and _is_behind(mine, watched, episode):
            steps.append(_Step(mine, episode))
        elif not same and (not watched.is_backfilling or watched.is_news(episode.opened, episode, now)):
            steps.append(_Step(None, episode))
    going = [alert for alert in left if alert.ended is None]
    over = [alert for alert in going if watched.why_unwatched(alert) or watched.is_calm(alert)]
    return steps[::-1] + [_Step(alert, None) for alert in over]


def _is_behind(alert: Alert, watched: Watched, episode: Episode) -> bool:
    if (alert.ended is None) != (episode.closed is None) or _unheard(alert, episode):
        return True
    return episode.closed is None and _standing_causes(alert, watched, episode) != _told_causes(alert)


def _told_causes(alert: Alert) -> list[str]:
    if alert.kind != "data":
        return []
    return causes_in(alert.evidence) if alert.causes is None else alert.causes  # None before schema 0010


def _standing_causes(alert: Alert, watched: Watched, episode: Episode) -> list[str]:
    """A cause that was mended is forgotten, so that it is news when it comes back."""
    unmended = {cause for cause in _told_causes(alert) if not watched.is_mended(cause)}
    return sorted(unmended.union(*(finding.causes for finding in episode.present)))


def _further_causes(alert: Alert, episode: Episode) -> list[Finding]:
    """One finding for all that has gone wrong since, so that an old fault does not hide a new one."""
    told = set(_told_causes(alert))
    news = [finding for finding in episode.present if not told.issuperset(finding.causes)]
    if episode.closed is not None or not news:
        return []
    evidence = [row for finding in news for row in finding.evidence]
    return [replace(news[0], time=max(finding.time for finding in news), evidence=evidence[:50])]


def _overlaps(alert: Alert, episode: Episode) -> bool:
    is_same = (alert.kind, alert.subject) == (episode.kind, episode.subject)
    return is_same and alert.opened < (episode.closed or math.inf) and episode.opened < (alert.ended or math.inf)


def _repeats(old: Alert, new: Alert) -> bool:
    is_same = (old.kind, old.band, old.subject) == (new.kind, new.band, new.subject)
    return is_same and old.opened < (new.ended or math.inf) and new.opened < (old.ended or math.inf)


def _unheard(alert: Alert, episode: Episode) -> list[Finding]:
    """Findings that say more than the alert does. Revised data may move a finding by a day or two."""
    if alert.ended is not None and episode.closed is not None:
        return []
    found, severity, heard, stations = [], alert.severity, alert.heard, set(alert.stations)
    for number, finding in enumerate(episode.findings):
        is_worse = SEVERITIES.index(finding.severity) > SEVERITIES.index(severity)
        is_wider = finding.time > heard and not stations.issuperset(finding.stations)
        if is_worse or (number and (is_wider or finding.time > heard + 2 * NEWS_S)):
            found.append(finding)
            stations.update(finding.stations)
            severity, heard = max(severity, finding.severity, key=SEVERITIES.index), max(heard, finding.time)
    return found + _further_causes(alert, episode)


@dataclass(frozen=True)
class Recorder:
    connection: Connection
    settings: Settings
    now: int

    def reconcile(self, volcano: str, watched: Watched, episodes: Sequence[Episode]) -> Outcome:
        alerts.lock(self.connection)
        since = min([watched.since, *(episode.opened for episode in episodes)])
        stored, outcome = alerts.touching(self.connection, volcano, watched.band, since), Outcome()
        for alert, episode in changes_needed(stored, watched, episodes, self.now):
            if episode is not None:
                outcome.computed += alert is None
                outcome.warnings += self._follow(
                    alert or self._open(volcano, watched, episode), watched, episode, not alert
                )
            elif alert is not None and (why := watched.why_unwatched(alert)):
                self._end(alert, self.now, why)
            elif alert is not None:
                self._end(alert, watched.newest, CLEARED if alert.kind == "data" else NOT_FOUND_AGAIN)
        return outcome

    def end_all(self, volcano: str, band: str, resolution: str) -> None:
        """End every alert of the band that has not ended."""
        alerts.lock(self.connection)
        for alert in alerts.touching(self.connection, volcano, band, self.now):
            if alert.ended is None:
                self._end(alert, self.now, resolution)

    def join(self, older: Sequence[Alert], newer: Sequence[Alert]) -> None:
        """After a rename: what was found again under the new name gives way to the alert that it repeats."""
        for alert in newer:
            same = [old for old in older if _repeats(old, alert)]
            if not same:
                continue
            is_untouched = alert.is_backfill and alert.acknowledged_by is None and alert.resolved_by is None
            if is_untouched and not outbox.messages_of(self.connection, alert.id):
                alerts.delete_alert(self.connection, alert.id)
            elif alert.ended is None and same[-1].ended is None:
                self._end(alert, self.now, f"it is alert {same[-1].id}, from before the rename")

    def _open(self, volcano: str, watched: Watched, episode: Episode) -> Alert:
        first = episode.findings[0]
        alert = Alert(
            id=0,
            uid=secrets.token_hex(10),
            volcano=volcano,
            kind=episode.kind,
            band=watched.band,
            subject=episode.subject,
            stations=first.stations,
            severity=first.severity,
            summary=first.summary,
            evidence=first.evidence,
            opened=first.time,
            heard=first.time,
            recorded_at=self.now,
            is_backfill=not watched.is_news(first.time, episode, self.now),
            causes=first.causes,
        )
        return self._log(alerts.insert_alert(self.connection, alert), "opened", first, tells=not alert.is_backfill)

    def _follow(self, alert: Alert, watched: Watched, episode: Episode, is_new: bool) -> Iterator[str]:
        if is_new and not alert.is_backfill:
            yield f"alert {alert.id}: {alert.summary}"
        if alert.ended is not None and episode.closed is None:
            alert = alert._replace(ended=None)
            if alert.resolved_by is None:
                again = Finding(watched.newest, alert.severity, "later data shows that it still holds", alert.stations)
                alert = self._log(
                    alert._replace(closed=None, resolution=""), "reopened", again, tells=not alert.is_backfill
                )
        for finding in _unheard(alert, episode):
            tells = not alert.is_backfill or watched.is_news(finding.time, episode, self.now)
            alert = alert._replace(
                severity=max(alert.severity, finding.severity, key=SEVERITIES.index),
                summary=finding.summary,
                stations=finding.stations,
                heard=max(alert.heard, finding.time),
                is_backfill=not tells,
                # Whoever took it, or closed it, has not seen this.
                acknowledged_by=None,
                acknowledged_at=None,
                closed=None,
                resolved_by=None,
                resolution="",
            )
            alert = self._log(alert, "escalated", finding, tells=tells)
        if episode.closed is not None:
            self._end(alert, episode.closed, episode.resolution)
        else:
            alerts.update_alert(self.connection, alert._replace(causes=_standing_causes(alert, watched, episode)))

    def _end(self, alert: Alert, time: int, resolution: str) -> None:
        alert = alert._replace(ended=max(time, alert.opened + 1))
        if alert.closed is not None:  # by a person
            alerts.update_alert(self.connection, alert)
            return
        finding = Finding(max(time, alert.opened), alert.severity, resolution, alert.stations)
        self._log(
            alert._replace(closed=finding.time, resolution=resolution), "resolved", finding, tells=not alert.is_backfill
        )

    def acknowledge(self, alert_id: int, by: str, note: str) -> Alert:
        alert = self._open_alert(alert_id)._replace(acknowledged_by=by, acknowledged_at=self.now, note=note)
        finding = Finding(self.now, alert.severity, note, alert.stations)
        return self._log(alert, "acknowledged", finding, by, tells=not alert.is_backfill)

    def resolve(self, alert_id: int, by: str, note: str) -> Alert:
        """The same condition will not open it again, unless it gets worse."""
        alert = self._open_alert(alert_id)._replace(
            closed=self.now, resolved_by=by, resolution=note or f"resolved by {by}"
        )
        finding = Finding(self.now, alert.severity, alert.resolution, alert.stations)
        return self._log(alert, "resolved", finding, by, tells=not alert.is_backfill)

    def _open_alert(self, alert_id: int) -> Alert:
        alerts.lock(self.connection)
        alert = alerts.load_alert(self.connection, [volcano.name for volcano in self.settings.volcanoes], alert_id)
        if alert is None:
            raise NotFoundError(f"no alert {alert_id}")
        if alert.closed is not None:
            raise UsageError(f"alert {alert_id} is resolved already")
        return alert

    def _log(self, alert: Alert, kind: str, finding: Finding, by: str | None = None, *, tells: bool) -> Alert:
        alerts.update_alert(self.connection, alert)
        event = Event(kind, finding.time, self.now, alert.severity, finding.summary, by, finding.evidence)
        number = alerts.add_event(self.connection, alert.id, event)
        targets = [
            t.name for t in self.settings.notify.targets if tells and t.wants(alert.volcano, alert.kind, alert.severity)
        ]
        payload = payload_of(self.settings, alert, kind, finding.summary, by, self.now)
        outbox.add_messages(self.connection, alert, f"msg_{alert.uid}_{number}", targets, payload, self.now)
        return alert
