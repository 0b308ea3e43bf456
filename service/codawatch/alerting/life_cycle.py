"""The life cycle of alerts. An alert, its events and its messages are written in one transaction."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass

from codawatch.alerting.matching import (
    Watched,
    changes_needed,
    is_repeat,
    standing_causes,
    told_causes,
    unheard_findings,
    who_resolved,
)
from codawatch.alerting.messages import payload_of
from codawatch.alerting.queries import alerts, outbox
from codawatch.alerting.queries.alerts import Alert, Event
from codawatch.alerting.rules.data_rules import JOBS
from codawatch.alerting.rules.episodes import Episode, Finding
from codawatch.config import Settings
from codawatch.config.alerts import SEVERITIES
from codawatch.errors import NotFoundError, UsageError
from codawatch.planning.jobs import Outcome
from codawatch.sentences import Sentence, free_text, say
from codawatch.store.database import Connection

UNWATCHED = say("unwatched")


@dataclass(frozen=True)
class LifeCycle:
    """Opens, escalates and resolves alerts within the caller's transaction, and puts their messages in the outbox."""

    connection: Connection
    settings: Settings
    now: int

    def reconcile(self, volcano: str, watched: Watched, episodes: Sequence[Episode]) -> Outcome:
        """Make a band's stored alerts agree with its episodes. The outcome counts and announces new alerts."""
        alerts.lock(self.connection)
        since = min([watched.since, *(episode.opened for episode in episodes)])
        stored = alerts.touching(self.connection, volcano, watched.band, since)
        outcome = Outcome()
        for alert, episode in changes_needed(stored, watched, episodes, self.now):
            if alert and episode:
                self._follow(alert, watched, episode)
            elif alert:
                self._end_without_episode(alert, watched)
            elif episode:
                new_alert = self._open(volcano, watched, episode)
                outcome.computed += 1
                if not new_alert.is_backfill:
                    outcome.warnings.append(f"alert {new_alert.id}: {new_alert.summary}")
                self._follow(new_alert, watched, episode)
        return outcome

    def end_all(self, volcano: str, band: str, resolution: Sentence) -> None:
        """End every alert of the band that has not ended."""
        alerts.lock(self.connection)
        for alert in alerts.touching(self.connection, volcano, band, self.now):
            if alert.ended is None:
                self._end(alert, self.now, resolution)

    def join(self, older: Sequence[Alert], newer: Sequence[Alert]) -> None:
        """After a rename, let what was found again under the new name give way to the alert that it repeats."""
        for alert in newer:
            repeated = [old for old in older if is_repeat(old, alert)]
            if not repeated:
                continue
            first = repeated[-1]
            is_untouched = alert.is_backfill and alert.acknowledged_by is None and alert.resolved_by is None
            if is_untouched and not outbox.messages_of(self.connection, alert.id):
                alerts.delete_alert(self.connection, alert.id)
            elif alert.ended is None and first.ended is None:
                self._end(alert, self.now, say("goes_on_as", alert=first.id))
                self._take_over(first, alert)

    def acknowledge(self, alert_id: int, by: str, note: str) -> Alert:
        """Record that a person has an open alert in hand. It stays open."""
        alert = self._load_open(alert_id)._replace(acknowledged_by=by, acknowledged_at=self.now, note=note)
        self._remark(alert, "acknowledged", self.now, free_text(note), by)
        return alert

    def resolve(self, alert_id: int, by: str, note: str) -> Alert:
        """Close an open alert in a person's name. The same condition will not open it again, unless it gets worse."""
        resolution = free_text(note) if note else say("resolved_by", name=by)
        alert = self._load_open(alert_id).closed_at(self.now, resolution, by)
        self._remark(alert, "resolved", self.now, resolution, by)
        return alert

    def _take_over(self, first: Alert, repeat: Alert) -> None:
        """Give the first alert what its repeat has told already, which must not be told again."""
        first = first._replace(
            heard=max(first.heard, repeat.heard),
            stations=list(dict.fromkeys([*first.stations, *repeat.stations])),
            causes=sorted({*told_causes(first), *told_causes(repeat)}),
        )
        if SEVERITIES.index(repeat.severity) > SEVERITIES.index(first.severity):
            first = first._replace(
                severity=repeat.severity,
                summary=repeat.summary,
                summary_said=repeat.summary_said,
                acknowledged_by=repeat.acknowledged_by,
                acknowledged_at=repeat.acknowledged_at,
                closed=repeat.closed,
                resolved_by=repeat.resolved_by,
                resolution=repeat.resolution,
                resolution_said=repeat.resolution_said,
            )
        alerts.update_alert(self.connection, first)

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
            summary_said=first.said,
        )
        alert = alerts.insert_alert(self.connection, alert)
        self._record(alert, "opened", first)
        return alert

    def _follow(self, alert: Alert, watched: Watched, episode: Episode) -> None:
        """Bring an alert up to date with its episode."""
        if alert.ended is not None and episode.closed is None:
            alert = alert._replace(ended=None)
            if alert.resolved_by is None:
                alert = alert.reopened()
                self._remark(alert, "reopened", watched.newest, say("still_holds"))
        for finding in unheard_findings(alert, episode):
            alert = self._escalate(alert, finding, is_news=watched.is_news(finding.time, episode, self.now))
        if episode.closed is None:
            self._note_causes(alert, standing_causes(alert, watched, episode), episode)
        else:
            assert episode.resolution_said is not None
            self._end(alert, episode.closed, episode.resolution_said)

    def _escalate(self, alert: Alert, finding: Finding, *, is_news: bool) -> Alert:
        # Whoever took it, or closed it, has not seen this.
        alert = alert.reopened()._replace(acknowledged_by=None, acknowledged_at=None)
        alert = alert.with_summary(finding.said)._replace(
            severity=max(alert.severity, finding.severity, key=SEVERITIES.index),
            stations=finding.stations,
            heard=max(alert.heard, finding.time),
            is_backfill=alert.is_backfill and not is_news,
        )
        self._record(alert, "escalated", finding)
        return alert

    def _note_causes(self, alert: Alert, causes: list[str], episode: Episode) -> None:
        """
        Store the causes that stand.

        When some are mended, the alert says what is left. If a person had resolved just that, it closes again.
        """
        has_fewer = set(causes) < set(told_causes(alert))
        alert = alert._replace(causes=causes)
        if has_fewer and alert.closed is None:
            findings = [*episode.findings, *episode.present]
            of_what_is_left = [finding for finding in findings if set(finding.causes) == set(causes)]
            if of_what_is_left and alert.subject != JOBS:
                alert = alert.with_summary(of_what_is_left[-1].said)
            if person := who_resolved(alerts.load_events(self.connection, alert.id), causes):
                resolution = say("newer_fault_cleared")
                alert = alert.closed_at(self.now, resolution, person)
                self._remark(alert, "resolved", self.now, resolution)
        alerts.update_alert(self.connection, alert)

    def _end_without_episode(self, alert: Alert, watched: Watched) -> None:
        if why := watched.why_unwatched(alert):
            self._end(alert, self.now, why)
        elif alert.kind == "data":
            self._end(alert, watched.newest, say("fault_cleared"))
        else:
            self._end(alert, watched.newest, say("not_found_again"))

    def _end(self, alert: Alert, time: int, resolution: Sentence) -> None:
        """Note that the alert's condition is over, and resolve it unless a person has."""
        alert = alert._replace(ended=max(time, alert.opened + 1))
        if alert.closed is not None:
            alerts.update_alert(self.connection, alert)
            return
        closed = max(time, alert.opened)
        self._remark(alert.closed_at(closed, resolution), "resolved", closed, resolution)

    def _load_open(self, alert_id: int) -> Alert:
        alerts.lock(self.connection)
        alert = alerts.load_alert(self.connection, [volcano.name for volcano in self.settings.volcanoes], alert_id)
        if alert is None:
            raise NotFoundError(f"no alert {alert_id}")
        if alert.closed is not None:
            raise UsageError(f"alert {alert_id} is resolved already")
        return alert

    def _remark(self, alert: Alert, kind: str, time: int, said: Sentence, by: str | None = None) -> None:
        """Record an event that has words, but no evidence."""
        self._record(alert, kind, Finding(time, alert.severity, said, alert.stations), by)

    def _record(self, alert: Alert, kind: str, finding: Finding, by: str | None = None) -> None:
        """Store the alert and an event, with a message for each target that wants it. Nobody hears of a backfill."""
        alerts.update_alert(self.connection, alert)
        event = Event(
            kind=kind,
            time=finding.time,
            recorded_at=self.now,
            severity=alert.severity,
            text=finding.summary,
            by=by,
            evidence=finding.evidence,
            text_said=finding.said,
        )
        number = alerts.add_event(self.connection, alert.id, event)
        if alert.is_backfill:
            return
        targets = self.settings.notify.targets
        names = [target.name for target in targets if target.wants(alert.volcano, alert.kind, alert.severity)]
        payload = payload_of(self.settings, alert, kind, finding.summary, by, self.now)
        outbox.add_messages(self.connection, alert, f"msg_{alert.uid}_{number}", names, payload, self.now)
