"""The life cycle of alerts. An alert, its events and its messages are written in one transaction."""

import secrets
from collections.abc import Iterator, Sequence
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
    connection: Connection
    settings: Settings
    now: int

    def reconcile(self, volcano: str, watched: Watched, episodes: Sequence[Episode]) -> Outcome:
        alerts.lock(self.connection)
        since = min([watched.since, *(episode.opened for episode in episodes)])
        stored = alerts.touching(self.connection, volcano, watched.band, since)
        outcome = Outcome()
        for alert, episode in changes_needed(stored, watched, episodes, self.now):
            if episode is not None:
                outcome.computed += alert is None
                outcome.warnings += self._follow(
                    alert or self._open(volcano, watched, episode), watched, episode, not alert
                )
            elif alert is not None and (why := watched.why_unwatched(alert)):
                self._end(alert, self.now, why)
            elif alert is not None:
                self._end(alert, watched.newest, say("fault_cleared" if alert.kind == "data" else "not_found_again"))
        return outcome

    def end_all(self, volcano: str, band: str, resolution: Sentence) -> None:
        """End every alert of the band that has not ended."""
        alerts.lock(self.connection)
        for alert in alerts.touching(self.connection, volcano, band, self.now):
            if alert.ended is None:
                self._end(alert, self.now, resolution)

    def join(self, older: Sequence[Alert], newer: Sequence[Alert]) -> None:
        """After a rename: what was found again under the new name gives way to the alert that it repeats."""
        for alert in newer:
            same = [old for old in older if is_repeat(old, alert)]
            if not same:
                continue
            is_untouched = alert.is_backfill and alert.acknowledged_by is None and alert.resolved_by is None
            if is_untouched and not outbox.messages_of(self.connection, alert.id):
                alerts.delete_alert(self.connection, alert.id)
            elif alert.ended is None and same[-1].ended is None:
                self._end(alert, self.now, say("goes_on_as", alert=same[-1].id))
                self._take_over(same[-1], alert)

    def _take_over(self, first: Alert, repeat: Alert) -> None:
        """What the repeat has told already must not be told again."""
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
        return self._log(alerts.insert_alert(self.connection, alert), "opened", first, tells=not alert.is_backfill)

    def _follow(self, alert: Alert, watched: Watched, episode: Episode, is_new: bool) -> Iterator[str]:
        if is_new and not alert.is_backfill:
            yield f"alert {alert.id}: {alert.summary}"
        if alert.ended is not None and episode.closed is None:
            alert = alert._replace(ended=None)
            if alert.resolved_by is None:
                again = Finding(watched.newest, alert.severity, say("still_holds"), alert.stations)
                alert = self._log(alert.reopened(), "reopened", again, tells=not alert.is_backfill)
        for finding in unheard_findings(alert, episode):
            tells = not alert.is_backfill or watched.is_news(finding.time, episode, self.now)
            alert = alert._replace(
                severity=max(alert.severity, finding.severity, key=SEVERITIES.index),
                stations=finding.stations,
                heard=max(alert.heard, finding.time),
                is_backfill=not tells,
                # Whoever took it, or closed it, has not seen this.
                acknowledged_by=None,
                acknowledged_at=None,
            )
            alert = alert.reopened().with_summary(finding.said)
            alert = self._log(alert, "escalated", finding, tells=tells)
        if episode.closed is not None:
            assert episode.resolution_said is not None
            self._end(alert, episode.closed, episode.resolution_said)
        else:
            self._note_causes(alert, standing_causes(alert, watched, episode), episode)

    def _note_causes(self, alert: Alert, causes: list[str], episode: Episode) -> None:
        """When some are mended, the alert says what is left. If a person had resolved just that, it closes again."""
        has_fewer = set(causes) < set(told_causes(alert))
        alert = alert._replace(causes=causes)
        if has_fewer and alert.closed is None:
            left = [finding for finding in (*episode.findings, *episode.present) if set(finding.causes) == set(causes)]
            alert = alert.with_summary(left[-1].said) if left and alert.subject != JOBS else alert
            if by := who_resolved(alerts.load_events(self.connection, alert.id), causes):
                resolution = say("newer_fault_cleared")
                alert = alert.closed_at(self.now, resolution, by)
                finding = Finding(self.now, alert.severity, resolution, alert.stations)
                self._log(alert, "resolved", finding, tells=not alert.is_backfill)
        alerts.update_alert(self.connection, alert)

    def _end(self, alert: Alert, time: int, resolution: Sentence) -> None:
        alert = alert._replace(ended=max(time, alert.opened + 1))
        if alert.closed is not None:  # by a person
            alerts.update_alert(self.connection, alert)
            return
        finding = Finding(max(time, alert.opened), alert.severity, resolution, alert.stations)
        self._log(alert.closed_at(finding.time, resolution), "resolved", finding, tells=not alert.is_backfill)

    def acknowledge(self, alert_id: int, by: str, note: str) -> Alert:
        alert = self._open_alert(alert_id)._replace(acknowledged_by=by, acknowledged_at=self.now, note=note)
        finding = Finding(self.now, alert.severity, free_text(note), alert.stations)
        return self._log(alert, "acknowledged", finding, by, tells=not alert.is_backfill)

    def resolve(self, alert_id: int, by: str, note: str) -> Alert:
        """The same condition will not open it again, unless it gets worse."""
        resolution = free_text(note) if note else say("resolved_by", name=by)
        alert = self._open_alert(alert_id).closed_at(self.now, resolution, by)
        finding = Finding(self.now, alert.severity, resolution, alert.stations)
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
        event = Event(kind, finding.time, self.now, alert.severity, finding.summary, by, finding.evidence, finding.said)
        number = alerts.add_event(self.connection, alert.id, event)
        targets = [
            t.name for t in self.settings.notify.targets if tells and t.wants(alert.volcano, alert.kind, alert.severity)
        ]
        payload = payload_of(self.settings, alert, kind, finding.summary, by, self.now)
        outbox.add_messages(self.connection, alert, f"msg_{alert.uid}_{number}", targets, payload, self.now)
        return alert
