"""Codes for the reasons that the first release stored in English alone, so that its events are not solved again."""

import re

from codawatch.sentences import Sentence, Value, clauses, free_text, say

# Every sentence that such a reason can hold, in the order in which it holds them.
_PATTERNS = {
    "tensor_few_windows": r"only (?P<count>\d+) windows can be used; most are left out for (?P<status>\w+)",
    "tensor_explains_nothing": r"no tensor explains any",
    "tensor_poor_coverage": r"coverage is poor: (?P<stations>\d+) stations, with a gap of (?P<gap_degrees>\d+)",
    "tensor_poor_fit": r"the fit is poor: it explains (?P<percent>\S+)",
    "tensor_wrong_polarities": r"no tensor has under (?P<count>\d+)",
    "tensor_better_without_polarities": r"another tensor explains (?P<percent>\S+)",
    "tensor_type_unresolved": r"the source type is not resolved: (?P<types>[^;]+) fit alike",
    "tensor_orientation_unresolved": r"a mechanism turned by (?P<degrees>\d+)",
    "tensor_depth_at_end": r"the best depth is at the end",
    "tensor_depth_weakly_preferred": r"the waveforms prefer (?P<depth_km>\S+)",
    "tensor_shifts_at_limit": r"(?P<count>\d+) windows are at their largest shift",
    "tensor_far_from_magnitude": r"Mw is far from the catalogue's (?P<magnitude>[^;]+)",
    "tensor_no_local_model": r"there is no local model yet",
}


def with_codes(reason: str) -> Sentence:
    """
    Return the sentence that a solution with this reason would be stored with.

    If its codes do not say the reason again letter for letter, it is free text.
    """
    doubts = []
    for code, pattern in _PATTERNS.items():
        if match := re.search(pattern, reason):
            values = {name: _value(name, text) for name, text in match.groupdict().items()}
            doubts.append(say(code, **values))
    sentence = clauses(doubts)
    return sentence if sentence["text"] == reason else free_text(reason)


def _value(name: str, text: str) -> Value:
    if name in ("count", "stations", "degrees"):
        return int(text)
    if name == "types":
        return [words.replace(" ", "_") for words in text.split(", ")]
    return text
