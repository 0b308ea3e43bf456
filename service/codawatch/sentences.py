"""
Sentences that carry a code and values beside their English, so that a client can say them in another language.

Each code has one English template here, and a Spanish one in `web/spanish_sentences.js`. A field `reason` that holds
the English has a neighbour `reason_said` that holds the whole sentence. Codes are stored, so a code keeps its meaning
and its placeholders: a sentence that needs other values takes a new code.
"""

import re
from collections.abc import Sequence
from typing import Annotated, TypeAlias

from pydantic import WithJsonSchema
from typing_extensions import TypedDict

TEXT = "text"
CLAUSES = "clauses"

# A list is joined with commas. A placeholder can name a style: `clauses` joins with semicolons, `code` marks codes of
# the API, such as statuses, and `words` marks codes that English shows with spaces for their underscores.
ENGLISH = {
    # Parts of other sentences
    TEXT: "{text}",
    CLAUSES: "{clauses:clauses}",
    "and": "{first} and {last}",
    "and_more": "{first} and {count} more",
    "percent": "{percent} %",
    "at_least_percent": "at least {percent} %",
    "up_to_percent": "up to {percent} %",
    "place_and_lesser": "{most}, and by less at {less}",
    "place_in_pairs": "{place}, in {moved} of {total} pairs",
    "every_station": "every station",
    "station_channels": "{station} ({channels})",
    # What raises an alert
    "velocity_drop": "dv/v has dropped by {change} at {place}, {rule}",
    "velocity_rise": "dv/v has risen by {change} at {place}, {rule}",
    "rule_threshold": "past the threshold of {percent} %",
    "rule_rate": "faster than the limit of {percent} % a day",
    "rule_departure": "against the level before {day}, where the limit is {percent} %",
    "rule_departure_passed": "against the level before {day}, after passing the limit of {percent} %",
    "decorrelation": "cc has fallen from {before} to {after} at {place}",
    "rsam_risen": "RSAM is up to {ratio} times the usual at {place}, so tremor may be the cause",
    "rsam_not_risen": "RSAM has not risen",
    "clock_ahead": "the clock of {station} is {seconds} s ahead of the others",
    "clock_behind": "the clock of {station} is {seconds} s behind the others",
    "clock_of_either": "the clock of {first} or {second} is {seconds} s off; a third station would tell which",
    "data_dead": "{subject} has given no usable data for {days} days or more ({statuses:code})",
    "data_stale": "{subject} has sent no data for over {hours} h, since {time}",
    "polarity_reversed": "the polarity of {channels} is reversed against the reference",
    "polarity_of_either": (
        "the polarity of {first}, or else of {second}, is reversed against the reference, and a further station "
        "would tell which"
    ),
    "polarity_advice": "dv/v is measured through it, but check the wiring, or give the new polarity in the metadata",
    "jobs_failing": "{count} job(s) keep failing; the first says: {error}",
    "jobs_failing_further": "{count} job(s) keep failing; a further one says: {error}",
    "still_holds": "later data shows that it still holds",
    # What ends an alert
    "level_returned": "it has returned to its earlier level",
    "level_reversed": "it has given way to a change in the other direction",
    "level_settled": "it has settled at a new level",
    "data_returned": "usable data has returned",
    "polarity_returned": "the polarity is that of the reference again",
    "fault_cleared": "the fault has cleared",
    "newer_fault_cleared": "the newer fault has cleared, and the rest was resolved before",
    "not_found_again": "later data or other settings no longer show it",
    "unwatched": "the settings no longer watch what raised it",
    "band_removed": 'band "{band}" is no longer in the settings',
    "goes_on_as": "it goes on as alert {alert}, from before the rename",
    "resolved_by": "resolved by {name}",
    # Problems of a volcano
    "band_not_run": 'band "{band}" has not been run with its present settings',
    "pairs_not_good": 'band "{band}": {count} of {total} pairs have no good value now: {pairs}',
    "pair_status": "{pair} ({status:code})",
    "pairs_await_backfill": (
        'band "{band}": {count} of {total} pairs raise no alert until the backfill has reached their reference'
    ),
    "unclaimed_volcano": (
        'volcano "{volcano}" has results, but is not in the settings; '
        "if it was renamed, stop the service and run: {command}"
    ),
    "unclaimed_volcano_with_alerts": (
        'volcano "{volcano}" has results and {count} open alert(s), but is not in the settings; '
        "if it was renamed, stop the service and run: {command}"
    ),
    "unclaimed_band": (
        'band "{band}" has results, but is not in the settings; if it was renamed, stop the service and run: {command}'
    ),
    "selector_idle": 'no data for channels "{selector}"',
    "selector_idle_from": 'no data for channels "{selector}" from {start}',
    "selector_idle_to": 'no data for channels "{selector}" to {end}',
    "selector_idle_from_to": 'no data for channels "{selector}" from {start} to {end}',
    "channel_no_data": "no data for {channel}",
    "channel_ahead_of_now": "{channel} has data stamped later than now; check its clock",
    "data_in_future": "data dated {day} or later lies in the future, and is not used",
    "archive_emptied": "{folder} holds none of its files any more; is it mounted?",
    "job_failed": "a job has failed: {error}",
    # The service's health
    "no_worker": "no worker is running",
    "no_worker_since": "no worker is running; the last heartbeat was at {time}",
    "database_disk_full": "the disk of the database is full, so no result or heartbeat can be stored",
    "database_silent": "the database has not answered for {seconds} s",
    "database_unreachable": "the database cannot be reached; the server's log says why",
    "disk_low": (
        "the disk of data_dir is nearly full, with {free_mb} MB free; at {least_mb} MB no more data is taken in"
    ),
    "disk_too_low": "the disk of data_dir is nearly full, with {free_mb} MB free; no data is being taken in",
    "pass_failed": "a worker's last pass failed",
    "feeds_down": "{count} SeedLink feed(s) down, in whole or part",
    "jobs_parked": "{count} job(s) parked",
    "jobs_failed": "{count} job(s) failed",
    "messages_undelivered": "{count} alert message(s) could not be delivered yet",
    # SeedLink feeds
    "feed_silent": "no data for {seconds} s",
    "feed_offers_none": "it offers none of {stations}",
    "stations_silent": "no data from {stations}",
    "station_refused": "{station}: {reason}",
    "station_not_offered": "it is not offered",
    "station_data_refused": "its data is refused",
    # Moment tensors
    "tensor_few_windows": "only {count} windows can be used; most are left out for {status:code}",
    "tensor_explains_nothing": "no tensor explains any of the data",
    "tensor_poor_coverage": "coverage is poor: {stations} stations, with a gap of {gap_degrees} degrees",
    "tensor_poor_fit": "the fit is poor: it explains {percent} % of the variance",
    "tensor_wrong_polarities": "no tensor has under {count} wrong first motions",
    "tensor_better_without_polarities": "without the first motions, another tensor explains {percent} %; check them",
    "tensor_type_unresolved": "the source type is not resolved: {types:words} fit alike",
    "tensor_orientation_unresolved": "a mechanism turned by {degrees} degrees fits about as well",
    "tensor_depth_at_end": "the best depth is at the end of those tried",
    "tensor_depth_weakly_preferred": "the waveforms prefer {depth_km} km, but too weakly to overrule the catalogue",
    "tensor_shifts_at_limit": "{count} windows are at their largest shift, so the model or the location may be off",
    "tensor_far_from_magnitude": "Mw is far from the catalogue's {magnitude}; check the units and gains",
    "tensor_no_local_model": "there is no local model yet, so ak135 is used",
    "tensor_pending": "it has not been solved with these settings yet; see `codawatch jobs list`",
}

_PLACEHOLDER = re.compile(r"\{(\w+)(?::(\w+))?\}")
# In the OpenAPI document a sentence within another is a plain object, so that its readers meet no circle of references.
_VALUES_SCHEMA = WithJsonSchema(
    {"type": "object", "additionalProperties": {"type": ["integer", "string", "object", "array"]}}
)


class Sentence(TypedDict):
    """
    A sentence as a code and values, from which it can be said in another language. `text` is its English.

    A value is a count, a text, another sentence, or a list of texts and sentences. A measured number is a text, with
    the digits that the English shows. The code `text` marks free text, such as a person's note or a server's error.
    """

    code: str
    values: Annotated["dict[str, int | str | Sentence | list[str | Sentence]]", _VALUES_SCHEMA]
    text: str


Value: TypeAlias = int | str | Sentence | Sequence[str | Sentence]


def say(code: str, **values: Value) -> Sentence:
    """
    Make the sentence of a code. Format a measured number first, so that every language shows the same digits.

    >>> say("tensor_poor_fit", percent=f"{31.4:.0f}")["text"]
    'the fit is poor: it explains 31 % of the variance'
    """
    text = _PLACEHOLDER.sub(lambda placeholder: _in_english(values[placeholder[1]], placeholder[2]), ENGLISH[code])
    stored = {name: value if isinstance(value, int | str | dict) else list(value) for name, value in values.items()}
    return {"code": code, "values": stored, "text": text}


def _in_english(value: Value, style: str | None) -> str:
    if isinstance(value, int):
        return str(value)
    if isinstance(value, str):
        return value.replace("_", " ") if style == "words" else value
    if isinstance(value, Sequence):
        separator = "; " if style == "clauses" else ", "
        return separator.join(_in_english(part, style) for part in value)
    return value["text"]


def free_text(text: str) -> Sentence:
    """Wrap text that has no code of its own, such as a person's note or a server's error. It is shown as it is."""
    return say(TEXT, text=text)


def clauses(parts: Sequence[Sentence]) -> Sentence:
    """
    Join sentences with semicolons. A single sentence stays itself, and none give an empty text.

    >>> clauses([say("tensor_depth_at_end"), free_text("see the log")])["text"]
    'the best depth is at the end of those tried; see the log'
    """
    flat = [clause for part in parts for clause in clauses_of(part)]
    return flat[0] if len(flat) == 1 else say(CLAUSES, clauses=flat)


def clauses_of(sentence: Sentence) -> list[Sentence]:
    """Return the sentences that `clauses` has joined, or else the sentence alone."""
    parts = sentence["values"].get("clauses")
    if sentence["code"] == CLAUSES and isinstance(parts, list):
        return [part for part in parts if not isinstance(part, str)]
    return [sentence]


def listed(names: Sequence[str], most: int = 4) -> str | Sentence:
    """
    Name a few things, and count the rest, as a value for a sentence. A single name needs no words.

    >>> listed(["A", "B", "C", "D", "E"])["text"]
    'A, B, C and 2 more'
    """
    if len(names) == 1:
        return names[0]
    if len(names) <= most:
        return say("and", first=names[:-1], last=names[-1])
    return say("and_more", first=names[: most - 1], count=len(names) - most + 1)


def texts(sentences: Sequence[Sentence]) -> list[str]:
    """Return the English of each sentence."""
    return [sentence["text"] for sentence in sentences]
