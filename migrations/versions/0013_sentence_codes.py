"""
Alerts, their events and the surveys' problems get a code and values beside their English.

Stored sentences are recognised by the frozen templates below. One gets a code only if that code and its values give
back the very same English. The rest stay without, and are shown as they were stored.
"""

import re
from collections.abc import Sequence
from functools import cache
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0013"
down_revision = "0012"

Sentence = dict[str, Any]
PLACEHOLDER = re.compile(r"\{(\w+)(?::\w+)?\}")
RENAME = ", but is not in the settings; if it was renamed, stop the service and run: {command}"

CHANGES = {"percent": "{percent} %", "at_least_percent": "at least {percent} %", "up_to_percent": "up to {percent} %"}
LISTS = {"and_more": "{first} and {count} more", "and": "{first} and {last}"}
PLACES = {
    "place_in_pairs": "{place}, in {moved} of {total} pairs",
    "place_and_lesser": "{most}, and by less at {less}",
    **LISTS,
}
SUBJECTS = {"every_station": "every station", "station_channels": "{station} ({channels})"}
RULES = {
    "rule_threshold": "past the threshold of {percent} %",
    "rule_rate": "faster than the limit of {percent} % a day",
    "rule_departure": "against the level before {day}, where the limit is {percent} %",
    "rule_departure_passed": "against the level before {day}, after passing the limit of {percent} %",
}
DECORRELATION = {"decorrelation": "cc has fallen from {before} to {after} at {place}"}
TREMOR = {
    "rsam_risen": "RSAM is up to {ratio} times the usual at {place}, so tremor may be the cause",
    "rsam_not_risen": "RSAM has not risen",
}
# What the rules say when they close an alert again in the name of the person who had resolved it.
CLOSED_AGAIN = {"newer_fault_cleared": "the newer fault has cleared, and the rest was resolved before"}
OF_RULES = {
    "velocity_drop": "dv/v has dropped by {change} at {place}, {rule}",
    "velocity_rise": "dv/v has risen by {change} at {place}, {rule}",
    **DECORRELATION,
    "clock_ahead": "the clock of {station} is {seconds} s ahead of the others",
    "clock_behind": "the clock of {station} is {seconds} s behind the others",
    "clock_of_either": "the clock of {first} or {second} is {seconds} s off; a third station would tell which",
    "data_dead": "{subject} has given no usable data for {days} days or more ({statuses:code})",
    "data_stale": "{subject} has sent no data for over {hours} h, since {time}",
    "jobs_failing": "{count} job(s) keep failing; the first says: {error}",
    "jobs_failing_further": "{count} job(s) keep failing; a further one says: {error}",
    "still_holds": "later data shows that it still holds",
    "level_returned": "it has returned to its earlier level",
    "level_reversed": "it has given way to a change in the other direction",
    "level_settled": "it has settled at a new level",
    "data_returned": "usable data has returned",
    "fault_cleared": "the fault has cleared",
    **CLOSED_AGAIN,
    "not_found_again": "later data or other settings no longer show it",
    "unwatched": "the settings no longer watch what raised it",
    "band_removed": 'band "{band}" is no longer in the settings',
    "goes_on_as": "it goes on as alert {alert}, from before the rename",
}
PROBLEMS = {
    "unclaimed_volcano": 'volcano "{volcano}" has results' + RENAME,
    "unclaimed_volcano_with_alerts": 'volcano "{volcano}" has results and {count} open alert(s)' + RENAME,
    "unclaimed_band": 'band "{band}" has results' + RENAME,
    "selector_idle": 'no data for channels "{selector}"',
    "selector_idle_from": 'no data for channels "{selector}" from {start}',
    "selector_idle_to": 'no data for channels "{selector}" to {end}',
    "selector_idle_from_to": 'no data for channels "{selector}" from {start} to {end}',
    "channel_ahead_of_now": "{channel} has data stamped later than now; check its clock",
    "data_in_future": "data dated {day} or later lies in the future, and is not used",
    "archive_emptied": "{folder} holds none of its files any more; is it mounted?",
}

# What each placeholder holds. Any other holds one word: a name, a date or a measured number.
WORD = r"[^\s,;()]+"
COUNTS = ("alert", "count", "days", "moved", "total")
FREE_TEXTS = ("band", "command", "error", "folder", "selector", "volcano")
NESTED = {
    "change": CHANGES,
    "place": PLACES,
    "most": LISTS,
    "less": LISTS,
    "channels": LISTS,
    "subject": SUBJECTS,
    "rule": RULES,
}
WORD_LISTS = (("and", "first"), ("and_more", "first"), ("data_dead", "statuses"))


def upgrade() -> None:
    op.add_column("alert", sa.Column("summary_said", sa.JSON(), nullable=True))
    op.add_column("alert", sa.Column("resolution_said", sa.JSON(), nullable=True))
    op.add_column("alert_event", sa.Column("text_said", sa.JSON(), nullable=True))
    op.add_column("volcano_survey", sa.Column("problems_said", sa.JSON(), nullable=True))
    _code_alerts()
    _code_events()
    _code_surveys()


def _table(name: str, plain: Sequence[str], of_json: Sequence[str]) -> sa.TableClause:
    return sa.table(name, *map(sa.column, plain), *(sa.column(column, sa.JSON()) for column in of_json))


def _code_alerts() -> None:
    connection = op.get_bind()
    alerts = _table("alert", ["id", "summary", "resolution", "resolved_by"], ["summary_said", "resolution_said"])
    for alert in connection.execute(alerts.select()).all():
        if alert.resolved_by is None:
            resolution = of_rules(alert.resolution)
        else:
            resolution = of_person(alert.resolution, alert.resolved_by) or recognised(alert.resolution, CLOSED_AGAIN)
        update = alerts.update().where(alerts.c.id == alert.id)
        connection.execute(update.values(summary_said=of_rules(alert.summary), resolution_said=resolution))


def _code_events() -> None:
    connection = op.get_bind()
    events = _table("alert_event", ["alert_id", "number", "text", "by"], ["text_said"])
    for event in connection.execute(events.select()).all():
        said = of_rules(event.text) if event.by is None else of_person(event.text, event.by)
        if said:
            update = events.update().where(events.c.alert_id == event.alert_id, events.c.number == event.number)
            connection.execute(update.values(text_said=said))


def _code_surveys() -> None:
    connection = op.get_bind()
    surveys = _table("volcano_survey", ["volcano"], ["problems", "problems_said"])
    for survey in connection.execute(surveys.select()).all():
        said = []
        for problem in survey.problems:
            free_text = {"code": "text", "values": {"text": problem}, "text": problem}
            said.append(recognised(problem, PROBLEMS) or free_text)
        connection.execute(surveys.update().where(surveys.c.volcano == survey.volcano).values(problems_said=said))


def of_person(text: str, name: str) -> Sentence | None:
    """Recognise what stands in for a missing note. A note itself is never a sentence of the rules."""
    if text == f"resolved by {name}":
        return {"code": "resolved_by", "values": {"name": name}, "text": text}
    return None


def of_rules(text: str) -> Sentence | None:
    """Recognise what raised or ended an alert. A loss of coherence may have a clause on tremor after it."""
    first, _, second = text.partition("; ")
    clauses = [recognised(first, DECORRELATION), recognised(second, TREMOR)]
    if all(clauses):
        return {"code": "clauses", "values": {"clauses": clauses}, "text": text}
    return recognised(text, OF_RULES)


def recognised(text: str, templates: dict[str, str]) -> Sentence | None:
    """Return the sentence of the first template whose values can be read from the text, and give it back exactly."""
    for code, template in templates.items():
        match = _pattern(code, template).fullmatch(text)
        if match is None:
            continue
        values = {name: _value(code, name, part) for name, part in match.groupdict().items()}
        if None not in values.values() and _english(template, values) == text:
            return {"code": code, "values": values, "text": text}
    return None


@cache
def _pattern(code: str, template: str) -> re.Pattern[str]:
    pieces = PLACEHOLDER.split(template)  # words and names of placeholders, in turn
    pattern = re.escape(pieces[0])
    for name, words in zip(pieces[1::2], pieces[2::2], strict=True):
        pattern += f"(?P<{name}>{_pattern_of_value(code, name)}){re.escape(words)}"
    return re.compile(pattern, re.DOTALL)


def _pattern_of_value(code: str, name: str) -> str:
    if (code, name) in WORD_LISTS:
        return f"{WORD}(?:, {WORD})*"
    if name in COUNTS:
        return "[0-9]+"
    if name == "rule":  # the place before it holds commas too
        return "(?:past|faster|against) .+"
    if name in FREE_TEXTS or name in NESTED:
        return ".*?"
    return WORD


def _value(code: str, name: str, text: str) -> int | str | list[str] | Sentence | None:
    """Read one value. None if it should be a sentence or a single name, and is neither."""
    if (code, name) in WORD_LISTS:
        return text.split(", ")
    if name in COUNTS:
        return int(text)
    if name in NESTED and not re.fullmatch(WORD, text):
        return recognised(text, NESTED[name])
    return text


def _english(template: str, values: dict[str, Any]) -> str:
    def filled(placeholder: re.Match[str]) -> str:
        value = values[placeholder[1]]
        if isinstance(value, list):
            return ", ".join(value)
        return str(value["text"] if isinstance(value, dict) else value)

    return PLACEHOLDER.sub(filled, template)
