"""The fields of an alert in the API, and in the body of a message."""

from typing import Annotated

from pydantic import Field
from typing_extensions import TypedDict

from codawatch.alert_kinds import KINDS

_ANY_KIND = ", ".join(f"`{kind}`" for kind in KINDS[:-1]) + f" or `{KINDS[-1]}`"


class AlertRow(TypedDict):
    """An alert, as webhooks, the API and the command line give it."""

    id: int
    volcano: str
    kind: Annotated[str, Field(description=_ANY_KIND)]
    severity: Annotated[str, Field(description="`advisory`, `warning` or `critical`: the highest so far")]
    status: Annotated[str, Field(description="`open`, `acknowledged` or `resolved`")]
    opened: Annotated[str, Field(description="The time of the value that raised it")]
    closed: str | None
    band: str | None
    stations: list[str]
    summary: Annotated[str, Field(description="One sentence, as of its opening or last escalation")]
    link: str
    backfill: Annotated[bool, Field(description="It was found in past data, and nobody was notified")]
    recorded_at: str
    acknowledged_by: str | None
    acknowledged_at: str | None
    note: str | None
    resolution: str | None


class EventData(AlertRow):
    """An alert just after something has happened to it."""

    by: str | None  # the person who did it
    text: str  # the finding, the resolution, or the person's note


class Payload(TypedDict):
    """The body of a webhook, from which mail and chat messages are made too."""

    type: str  # such as "alert.opened"
    timestamp: str
    data: EventData
