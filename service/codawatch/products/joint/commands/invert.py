"""The joint, Bayesian half of `codawatch invert`."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from codawatch.errors import UsageError
from codawatch.terminal.output import print_numbers, progress, tell

if TYPE_CHECKING:
    from codawatch.config.joint import Joint
    from codawatch.formats.receiver_files import ReceiverFile


@dataclass(frozen=True)
class JointFiles:
    curves: Sequence[Path]
    hv: Path | None
    receiver: Path | None
    gauss: float | None
    slowness_s_km: float | None
    unit_area: bool

    def _receiver(self, settings: "Joint") -> "ReceiverFile | None":
        from codawatch.formats.receiver_files import read_receiver

        if self.receiver is None:
            return None
        found = read_receiver(self.receiver)
        usual = settings.receiver.gauss if "gauss" in settings.receiver.model_fields_set else None
        if not (gauss := self.gauss or found.gauss or usual):
            raise UsageError(f"{self.receiver}: give --gauss, since programs differ in how they state the filter")
        if self.slowness_s_km is None and not found.gauss:
            tell(f"{self.receiver} is taken to be at 0.06 s/km, whatever its headers say; see --slowness-s-km")
        scale = 1.7724539 / gauss if self.unit_area else 1  # the root of pi
        return found._replace(amplitude=found.amplitude * scale, error=found.error * scale, gauss=gauss)

    def invert(self, settings: "Joint", workers: int | None, saved: Path | None) -> dict[str, Any]:
        from codawatch.formats.curves import read_curve
        from codawatch.formats.models import read_layers
        from codawatch.planning.resources import available_cores
        from codawatch.products.joint.posterior import summarised
        from codawatch.products.joint.problem import Problem, data_of, new_chains
        from codawatch.products.joint.sampling import run_chains
        from codawatch.science.structure.receiver_functions import REFERENCE_S_KM

        points = []
        for file, kind in [*((one, "phase") for one in self.curves), *([(self.hv, "hv")] if self.hv else [])]:
            if not (
                own := [one for one in read_curve(file, kind) if one.kind in (kind, "hv" if not self.hv else kind)]
            ):
                raise UsageError(f"{file} has no {'H/V ratio' if kind == 'hv' else 'phase velocity, nor H/V'}")
            points += own
        if isinstance(settings.reference, str):
            raise UsageError("--reference needs a file; `codawatch export model` writes a stored model as one")
        if unused := ({one.kind for one in points} | ({"receiver"} if self.receiver else set())) - set(settings.data):
            tell(f"warning: {' and '.join(sorted(unused))} is not fitted, since `data` in the settings leaves it out")
        data = data_of(settings, self._receiver(settings), points, self.slowness_s_km or REFERENCE_S_KM)
        problem = Problem.of(settings, read_layers(settings.reference) if settings.reference else None, data)
        with progress() as on_progress:
            chains = run_chains(problem, new_chains(settings), workers or available_cores(), saved, on_progress)
        return summarised(problem, chains)


def print_joint_model(posterior: dict[str, Any], *, as_json: bool) -> None:
    from codawatch.products.joint.stored import marginal_rows, telling_depths_km

    summary = posterior["summary"]
    tables = {name: posterior[name]["rows"] for name in ("parameters", "corridors", "fits")}
    if summary["reason"]:
        tell(f"warning: {summary['reason']}")
    if summary["at_bounds"]:
        tell(f"warning: the data presses against the bounds of {', '.join(summary['at_bounds'])}")
    if as_json:
        marginals = marginal_rows(posterior["marginals"], telling_depths_km(tables["corridors"]))
        print(json.dumps(summary | tables | {"marginals": marginals}, allow_nan=False))
        return
    print_numbers(("status", "r_hat", "samples", "acceptance", *summary["misfits"]), [summary | summary["misfits"]])
    print()
    print_numbers(("parameter", "least", "most", "final", "low_95", "median", "high_95", "r_hat"), tables["parameters"])
