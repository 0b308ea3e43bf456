"""
Sentences that carry a code and values beside their English, so that a client can say them in another language.

Each code has one English template here, and a Spanish one in `web/spanish_sentences.js`. A field `reason` that holds
the English has a neighbour `reason_said` that holds the whole sentence. Codes are stored, so a code keeps its meaning
and its placeholders: a sentence that needs other values takes a new code.
"""

import re
from collections.abc import Sequence
from typing import TypeAlias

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
    "or": "{first} or {last}",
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


class Sentence(TypedDict):
    """
    A sentence as a code and values, from which it can be said in another language. `text` is its English.

    A value is a count, a text, another sentence, or a list of texts and sentences. A measured number is a text, with
    the digits that the English shows. The code `text` marks free text, such as a person's note or a server's error.
    """

    code: str
    values: "dict[str, int | str | Sentence | list[str | Sentence]]"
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


def texts(sentences: Sequence[Sentence]) -> list[str]:
    """Return the English of each sentence."""
    return [sentence["text"] for sentence in sentences]
