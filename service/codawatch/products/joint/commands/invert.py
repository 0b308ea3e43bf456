"""The joint, Bayesian half of `codawatch invert`."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from codawatch.errors import UsageError
from codawatch.terminal.output import print_numbers, progress, tell

if TYPE_CHECKING:
    from codawatch.config.products.joint import Joint
    from codawatch.formats.curves import CurvePoint
    from codawatch.formats.receiver_files import ReceiverFile
    from codawatch.products.joint.documents import Posterior

_ROOT_OF_PI = 1.7724539  # a Gaussian pulse of unit area is gauss over this high


@dataclass(frozen=True)
class JointFiles:
    """The data files that were named on the command line, and what was said about them."""

    curves: Sequence[Path]  # of phase velocity; their H/V is used too, unless that has a file of its own
    hv: Path | None
    receiver: Path | None
    gauss: float | None  # of the receiver function's filter
    slowness_s_km: float | None  # of its P wave
    unit_area: bool  # whether its pulses are scaled to unit area, and not to unit height

    def invert(self, settings: "Joint", workers: int | None, saved: Path | None) -> "Posterior":
        """
        Read the files, and sample the models that fit them. Without `workers`, all cores are used.

        The chains are kept in the file `saved` as they go, and go on from it if it exists.
        """
        from codawatch.formats.models import read_layers
        from codawatch.planning.resources import available_cores
        from codawatch.products.joint.posterior import posterior_of
        from codawatch.products.joint.problem import Problem, data_of, new_chains
        from codawatch.products.joint.sampling import run_chains
        from codawatch.science.joint.receiver_functions import REFERENCE_S_KM

        points = self._read_curves()
        if isinstance(settings.reference, str):
            raise UsageError("--reference needs a file; `codawatch export model` writes a stored model as one")
        self._warn_of_unused(settings, points)
        data = data_of(settings, self._read_receiver(settings), points, self.slowness_s_km or REFERENCE_S_KM)
        reference = read_layers(settings.reference) if settings.reference else None
        problem = Problem.of(settings, reference, data)
        with progress() as on_progress:
            chains = run_chains(problem, new_chains(settings), workers or available_cores(), saved, on_progress)
        return posterior_of(problem, chains)

    def _read_curves(self) -> "list[CurvePoint]":
        """Read the points of phase velocity and H/V. Raises `UsageError` if a file adds none."""
        from codawatch.formats.curves import read_curve

        points = []
        kinds = ("phase",) if self.hv else ("phase", "hv")
        for file in self.curves:
            curve = [point for point in read_curve(file, "phase") if point.kind in kinds]
            if not curve:
                raise UsageError(f"{file} has no phase velocity, nor H/V")
            points += curve
        if self.hv:
            curve = [point for point in read_curve(self.hv, "hv") if point.kind == "hv"]
            if not curve:
                raise UsageError(f"{self.hv} has no H/V ratio")
            points += curve
        return points

    def _read_receiver(self, settings: "Joint") -> "ReceiverFile | None":
        """Read the receiver function, if one is named, with pulses of unit height and a known filter."""
        from codawatch.formats.receiver_files import read_receiver

        if self.receiver is None:
            return None
        receiver = read_receiver(self.receiver)
        gauss = self.gauss or receiver.gauss
        if not gauss and "gauss" in settings.receiver.model_fields_set:
            gauss = settings.receiver.gauss
        if not gauss:
            raise UsageError(f"{self.receiver}: give --gauss, since programs differ in how they state the filter")
        if self.slowness_s_km is None and not receiver.gauss:
            tell(f"{self.receiver} is taken to be at 0.06 s/km, whatever its headers say; see --slowness-s-km")
        scale = _ROOT_OF_PI / gauss if self.unit_area else 1
        return receiver._replace(amplitude=receiver.amplitude * scale, error=receiver.error * scale, gauss=gauss)

    def _warn_of_unused(self, settings: "Joint", points: "Sequence[CurvePoint]") -> None:
        kinds = {point.kind for point in points}
        if self.receiver:
            kinds.add("receiver")
        unused = sorted(kinds - set(settings.data))
        if unused:
            tell(f"warning: {' and '.join(unused)} is not fitted, since `data` in the settings leaves it out")


def print_joint_model(posterior: "Posterior", *, as_json: bool) -> None:
    """Print the summary and the parameters as tables, or the whole result as JSON. Warnings go to standard error."""
    from codawatch.products.joint.marginals import marginal_rows, telling_depths_km

    summary = posterior["summary"]
    parameters = posterior["parameters"]["rows"]
    if summary["reason"]:
        tell(f"warning: {summary['reason']}")
    if summary["at_bounds"]:
        tell(f"warning: the data presses against the bounds of {', '.join(summary['at_bounds'])}")
    if as_json:
        corridors = posterior["corridors"]["rows"]
        document = {
            **summary,
            "parameters": parameters,
            "corridors": corridors,
            "fits": posterior["fits"]["rows"],
            "marginals": marginal_rows(posterior["marginals"], telling_depths_km(corridors)),
        }
        print(json.dumps(document, allow_nan=False))
        return
    misfits = summary["misfits"]
    print_numbers(("status", "r_hat", "samples", "acceptance", *misfits), [{**summary, **misfits}])
    print()
    print_numbers(("parameter", "least", "most", "final", "low_95", "median", "high_95", "r_hat"), parameters)
