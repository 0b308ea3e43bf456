"""Alerts as the API's JSON gives them: the rows that commands and CSV show, with a code beside each sentence."""

from typing import Annotated

from pydantic import Field

from codawatch.alerting import rows
from codawatch.alerting.queries.alerts import Alert, Event
from codawatch.alerting.rules.episodes import Evidence
from codawatch.config import Settings
from codawatch.sentences import Sentence, free_text
from codawatch.store import Store

CSV_COLUMNS = tuple(rows.ListedAlert.__annotations__)


class ListedAlert(rows.ListedAlert):
    """An alert in a list."""

    summary_said: Annotated[
        Sentence, Field(description="`summary` as a code and values, without its volcano, band and full stop")
    ]
    resolution_said: Annotated[Sentence | None, Field(description="`resolution` as a code and values")]


class AlertEvent(rows.EventRow):
    """One step in the life of an alert."""

    text_said: Annotated[Sentence, Field(description="`text` as a code and values")]


class AlertDetail(ListedAlert):
    """An alert with its evidence, events and messages."""

    evidence: Annotated[list[Evidence], Field(description="The values that raised it, as they were then")]
    events: list[AlertEvent]
    messages: list[rows.MessageRow]


def listed_alerts(store: Store, settings: Settings, alerts: list[Alert]) -> list[ListedAlert]:
    """Describe each alert. A sentence that was stored without a code is given as free text."""
    replies: list[ListedAlert] = []
    for alert, row in zip(alerts, rows.listed_alerts(store, settings, alerts), strict=True):
        summary = alert.summary_said or free_text(alert.summary)
        resolution = None
        if alert.resolution:
            resolution = alert.resolution_said or free_text(alert.resolution)
        replies.append({**row, "summary_said": summary, "resolution_said": resolution})
    return replies


def alert_detail(store: Store, settings: Settings, alert_id: int) -> AlertDetail:
    """Describe one alert, with the values that raised it, its events, and the state of its messages."""
    history = rows.load_history(store, settings, alert_id)
    return {
        **listed_alerts(store, settings, [history.alert])[0],
        "evidence": history.alert.evidence,
        "events": [_event(event) for event in history.events],
        "messages": [rows.message_row(message) for message in history.messages],
    }


def _event(event: Event) -> AlertEvent:
    return {**rows.event_row(event), "text_said": event.text_said or free_text(event.text)}
