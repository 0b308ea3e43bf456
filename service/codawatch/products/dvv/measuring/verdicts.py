"""The status of a measured value, and the reason for it."""

import math
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from codawatch import statuses
from codawatch.products.dvv.methods import DvvMethod
from codawatch.science.coda import evidence
from codawatch.times import DAY_S

USUAL_INTERVALS = 60  # before a value, whose cc is what its pair usually achieves
_LEAST_USUAL_VALUES = 10
_ERROR_MARGIN = 0.8  # of the limit: what an advised stack aims at, so that most of its values pass
_CC_MARGIN_SIGMAS = 1.5
_NEAR_PEAK_TRIALS = 4  # a peak with more lies away from zero, and had under a quarter of the probability beforehand
_LONGEST_STACK_S = 366 * DAY_S


class Verdict(NamedTuple):
    """A row's status and reason."""

    status: str
    reason: str = ""
    wanted_intervals: float | None = None  # the longer stack that would give good values; infinite if none would
    is_chance: bool = False  # it is no better than noise, and no worse than is usual for its pair


class Evidence(NamedTuple):
    """What speaks for or against one value, beyond its cc and its error."""

    has_rival: bool
    independent_values: float  # in the coda
    independent_trials: float  # in the search range
    stack_weight: float  # the intervals in the stack, by their coverage
    reference_weight: float  # the same for what it was measured against
    noise_ratio: float | None  # of one interval, as the reference showed it
    earlier_cc: Sequence[float]  # of the last `USUAL_INTERVALS`


def judge(
    method: DvvMethod, cc: float | None, error_percent: float | None, *, at_edge: bool, seen: Evidence | None
) -> Verdict:
    """Judge a value by its cc, and by what else is `seen` of it if the band asks for evidence."""
    if cc is None:
        return Verdict(statuses.FLAT, "the correlation is zero throughout the coda")
    if cc < method.min_cc and (method.min_cc or not seen):
        return Verdict(statuses.LOW_CC, f"cc is under min_cc = {method.min_cc:g}")
    if seen and (poor_match := _poor_match(method, cc, seen)):
        return poor_match
    if at_edge:
        reason = f"the best match lies at or beyond max_dvv_percent = {method.max_dvv_percent:g}"
        return Verdict(statuses.AT_EDGE, reason)
    if seen is None:
        return Verdict(statuses.OK)
    if seen.has_rival or error_percent is None:
        return _with_advice(statuses.IMPRECISE, "another dv/v fits nearly as well", method, cc, None, seen)
    if method.max_error_percent and error_percent > method.max_error_percent:
        reason = f"the error is over max_error_percent = {method.max_error_percent:g}"
        return _with_advice(statuses.IMPRECISE, reason, method, cc, error_percent, seen)
    return Verdict(statuses.OK)


def stack_advice(method: DvvMethod, intervals: float) -> str:
    """Name the setting that gives a stack of so many intervals, or say that none is long enough."""
    if math.isinf(intervals):
        return "the reference has too little signal for any stack, so it needs more days"
    stack_s = intervals * method.correlation.interval_s
    key = f"stack_intervals = {intervals}"
    if method.correlation.interval_s == DAY_S or stack_s > 3 * DAY_S:
        key = f"stack_days = {math.ceil(stack_s / DAY_S)}"
    return f"a longer stack is needed, of about {key}"


def _poor_match(method: DvvMethod, cc: float, seen: Evidence) -> Verdict | None:
    levels = _usual_levels(seen)
    # Noise sources change with the seasons, so a pair's cc may settle under that of its reference period.
    usual_cc = min(levels, default=None)
    if usual_cc is not None and cc < evidence.least_usual_cc(usual_cc, seen.independent_values):
        return Verdict(statuses.LOW_CC, f"cc is well under the {usual_cc:.2f} that is usual for this pair")
    telling_cc = evidence.chance_cc(seen.independent_values, chance=evidence.CHANCE_IF_EXPECTED)
    has_signal = max(levels, default=0.0) >= telling_cc
    is_expected = has_signal and seen.independent_trials <= _NEAR_PEAK_TRIALS
    chance = evidence.CHANCE_IF_EXPECTED if is_expected else evidence.CHANCE_IF_UNEXPECTED
    chance_cc = evidence.chance_cc(seen.independent_values, seen.independent_trials, chance)
    if cc < chance_cc:
        reason = f"noise alone can give a cc of {chance_cc:.2f}"
        return _with_advice(statuses.LOW_CC, reason, method, cc, None, seen)._replace(is_chance=True)
    return None


def _usual_levels(seen: Evidence) -> list[float]:
    """Return the cc that the reference's noise allows a stack of this much data, and that which the pair lately had."""
    levels = []
    if seen.noise_ratio is not None:
        levels.append(evidence.expected_cc(seen.noise_ratio, seen.stack_weight, seen.reference_weight))
    if len(seen.earlier_cc) >= _LEAST_USUAL_VALUES:
        levels.append(median(seen.earlier_cc))
    return levels


def _with_advice(
    status: str, reason: str, method: DvvMethod, cc: float, error_percent: float | None, seen: Evidence
) -> Verdict:
    """Add to a reason how long a stack the pair needs, unless the band's usually is long enough."""
    least_cc = evidence.chance_cc(seen.independent_values)
    wanted_cc = least_cc + _CC_MARGIN_SIGMAS * (1 - least_cc**2) / math.sqrt(seen.independent_values)
    is_match = cc >= evidence.chance_cc(seen.independent_values, seen.independent_trials)
    if method.max_error_percent and error_percent:
        wanted_error = _ERROR_MARGIN * method.max_error_percent
        wanted_cc = max(wanted_cc, evidence.cc_for_error(cc, error_percent, wanted_error))

    ratio = seen.noise_ratio
    if ratio is None and is_match:
        ratio = evidence.noise_ratio_from(cc, seen.stack_weight, seen.reference_weight)
    weight = None if ratio is None else evidence.weight_for_cc(ratio, seen.reference_weight, wanted_cc)
    interval_s = method.correlation.interval_s
    if weight is None or weight * interval_s > _LONGEST_STACK_S:
        return Verdict(status, f"{reason}; {stack_advice(method, math.inf)}", math.inf)
    intervals = math.ceil(weight)
    if intervals * interval_s > method.stack_s:
        return Verdict(status, f"{reason}; {stack_advice(method, intervals)}", intervals)
    if weight > seen.stack_weight:
        return Verdict(status, f"{reason}; the stack lacks some of its data")
    return Verdict(status, reason)
