"""What the person on duty needs first: whether anything is changing, whether to believe it, and how old the data is."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field

from codawatch import times
from codawatch.alerting.data_watch import stale_after_s
from codawatch.api.alert_replies import ListedAlert
from codawatch.api.joining import joined, joined_model
from codawatch.config import Settings, Volcano
from codawatch.config.alerts import SEVERITIES
from codawatch.products.contributions import Remember, Situation
from codawatch.products.summaries import OVERVIEWS, summarize
from codawatch.sentences import Sentence
from codawatch.store import Store
from codawatch.waveforms.freshness import last_samples

State = Literal["critical", "warning", "advisory", "stale", "unsure", "ended", "quiet"]
_RECENT_S = 3 * times.DAY_S  # before the last day of data; a channel that stopped earlier counts as late


class DutyFields(BaseModel):
    """The fields of a volcano in `/overview` that belong to no product."""

    name: str
    state: Annotated[State, Field(description="The worst open alert; else why it cannot be called `quiet`")]
    stale: Annotated[bool, Field(description="Its newest sample or value is too old, whatever the state")]
    doubts: Annotated[
        list[str],
        Field(
            description="`no_value`, `poor`, `few_pairs`, `young`, `backfill`, `unclaimed`, `alerts_off`, `problems`"
        ),
    ]
    ended: Annotated[str | None, Field(description="The settings' `end`, once that day is over")]
    last_sample: str | None
    channels: int
    late_channels: list[str]
    alerts: list[ListedAlert]
    problems: list[str]
    problems_said: Annotated[list[Sentence], Field(description="Each of `problems` as a code and values")]


VolcanoNow: Any = joined_model("VolcanoNow", [DutyFields, *(overview.glance_fields for overview in OVERVIEWS)])


def volcano_now(
    store: Store, settings: Settings, volcano: Volcano, open_alerts: list[ListedAlert], now: int, remember: Remember
) -> BaseModel:
    """Judge how things stand at a volcano, from its open alerts, the age of its data, and each product's word."""
    summarized = summarize(store, volcano, remember)
    channels = summarized.shared.channels
    problems = summarized.shared.problems_said
    glances = [
        overview.glance(store, volcano, Situation(summary, channels, problems, now), remember)
        for overview, summary in summarized.of_products.items()
    ]
    since = max((summarized.last_data_day or 0) - _RECENT_S, 0)
    newest = {name: int(sample.time) for name, sample in last_samples(store, settings, volcano, now, since).items()}
    has_ended = volcano.end is not None and times.from_date(volcano.end) + times.DAY_S <= now

    is_stale = False
    late_channels = []
    if not has_ended and any(glance.is_watching for glance in glances):
        limit_s = stale_after_s(volcano)
        is_stale = now - max(newest.values(), default=now) > limit_s or any(glance.is_stale for glance in glances)
        if newest:
            watched = {channel for glance in glances for channel in glance.watched_channels}
            late_channels = [name for name in channels if name in watched and now - newest.get(name, 0) > limit_s]

    doubts = [doubt for glance in glances for doubt in glance.doubts]
    if summarized.has_failed_jobs:
        doubts.append("problems")
    fields = DutyFields(
        name=volcano.name,
        state=_state(open_alerts, is_stale=is_stale, has_ended=has_ended, has_doubts=bool(doubts)),
        stale=is_stale,
        doubts=doubts,
        ended=str(volcano.end) if has_ended else None,
        last_sample=times.iso(max(newest.values())) if newest else None,
        channels=len(channels),
        late_channels=late_channels,
        alerts=open_alerts,
        problems=summarized.shared.problems,
        problems_said=problems,
    )
    return joined(VolcanoNow, [fields, *(glance.fields for glance in glances)])


def _state(open_alerts: list[ListedAlert], *, is_stale: bool, has_ended: bool, has_doubts: bool) -> State:
    # Alerts that only say that the data has stopped add nothing to "stale".
    if is_stale and all(alert["kind"] == "data" for alert in open_alerts):
        return "stale"
    for severity in reversed(SEVERITIES):
        if any(alert["severity"] == severity for alert in open_alerts):
            return severity
    if has_ended:
        return "ended"
    return "unsure" if has_doubts else "quiet"
