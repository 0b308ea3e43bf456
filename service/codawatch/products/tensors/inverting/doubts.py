"""The doubts about a solution, said plainly, and the status that follows from them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from codawatch.products.tensors.inverting.solving import AtDepth, Solver
from codawatch.products.tensors.solution import TensorFit, Verdict, verdict
from codawatch.sentences import Sentence, clauses, say
from codawatch.statuses import commonest

POOR_PERCENT = 40.0  # of variance reduction
WIDEST_GAP = 180.0  # in degrees of azimuth
FEWEST_STATIONS = 4
_WIDEST_ROTATION_DEGREES = 45


class _Doubt(NamedTuple):
    sentence: Sentence
    status: str = "ok"  # most doubts are worth saying, but leave the solution usable


def too_few_windows(solver: Solver) -> Verdict:
    """Say why no search can be made. The status is the commonest cause for which windows are left out."""
    cause = commonest([unused.status for unused in solver.left_out] or ["no_data"])
    return verdict(cause, say("tensor_few_windows", count=len(solver.windows), status=cause))


def nothing_explained() -> Verdict:
    """Say that the search found no tensor of positive moment."""
    return verdict("poor_fit", say("tensor_explains_nothing"))


def verdict_on(tensor: TensorFit, solver: Solver, best: AtDepth, depths: Sequence[AtDepth]) -> Verdict:
    """Gather every doubt about a tensor into its reason. The first that is grave gives the status."""
    doubts = [
        *_of_coverage_and_fit(tensor),
        *_of_first_motions(tensor, solver, best),
        *_of_mechanism(tensor),
        *_of_depth(tensor, depths),
        *_of_shifts_and_size(tensor),
    ]
    status = next((doubt.status for doubt in doubts if doubt.status != "ok"), "ok")
    return verdict(status, clauses([doubt.sentence for doubt in doubts]))


def _of_coverage_and_fit(tensor: TensorFit) -> Iterator[_Doubt]:
    stations = tensor["stations_used"]
    gap_degrees = tensor["gap_degrees"]
    if stations < FEWEST_STATIONS or gap_degrees > WIDEST_GAP:
        yield _Doubt(say("tensor_poor_coverage", stations=stations, gap_degrees=f"{gap_degrees:.0f}"), "poor_coverage")
    percent = tensor["variance_reduction_percent"]
    if percent < POOR_PERCENT:
        yield _Doubt(say("tensor_poor_fit", percent=f"{percent:.0f}"), "poor_fit")


def _of_first_motions(tensor: TensorFit, solver: Solver, best: AtDepth) -> Iterator[_Doubt]:
    if tensor["polarity_errors"] > solver.settings.max_polarity_errors:
        yield _Doubt(say("tensor_wrong_polarities", count=tensor["polarity_errors"]), "poor_polarities")
    elif len(best.polarities.radiation):
        by_waveforms = best.without_polarities(solver.settings.kind)
        if best.cost > by_waveforms.limit:
            percent = 100 * (1 - by_waveforms.best.cost[0])
            yield _Doubt(say("tensor_better_without_polarities", percent=f"{percent:.0f}"), "poor_polarities")


def _of_mechanism(tensor: TensorFit) -> Iterator[_Doubt]:
    if tensor["is_type_resolved"] is False:
        yield _Doubt(say("tensor_type_unresolved", types=tensor["source_types_alike"]))
    if tensor["source_type"] == "double_couple" and tensor["rotation_degrees"] > _WIDEST_ROTATION_DEGREES:
        yield _Doubt(say("tensor_orientation_unresolved", degrees=tensor["rotation_degrees"]))


def _of_depth(tensor: TensorFit, depths: Sequence[AtDepth]) -> Iterator[_Doubt]:
    depth_km = tensor["depth_km"]
    if len(depths) > 2 and depth_km in (depths[0].depth_km, depths[-1].depth_km):
        yield _Doubt(say("tensor_depth_at_end"))
    preferred_km = min(depths, key=lambda trial: trial.cost).depth_km
    if preferred_km != depth_km:
        yield _Doubt(say("tensor_depth_weakly_preferred", depth_km=f"{preferred_km:g}"))


def _of_shifts_and_size(tensor: TensorFit) -> Iterator[_Doubt]:
    at_limit = sum(window["is_at_limit"] for window in tensor["windows"])
    if 3 * at_limit > len(tensor["windows"]):
        yield _Doubt(say("tensor_shifts_at_limit", count=at_limit))
    magnitude = tensor["catalog_magnitude"]
    if magnitude and abs(tensor["mw"] - magnitude) > 1:
        yield _Doubt(say("tensor_far_from_magnitude", magnitude=f"{magnitude:.1f}"))
