"""Moment tensors as QuakeML 1.2."""

import io
from collections.abc import Iterable
from typing import TYPE_CHECKING

from codawatch import __version__
from codawatch.digests import digest
from codawatch.products.tensors.solution import Summary, TensorSummary, WaitingEvent

if TYPE_CHECKING:
    from obspy.core.event import Event, MomentTensor

_INVERSION_TYPES = {"full": "general", "deviatoric": "zero trace", "double_couple": "double couple"}


def quakeml_of(solutions: Iterable[Summary | WaitingEvent]) -> bytes:
    """Write those solutions that have a tensor as one catalogue."""
    from obspy.core.event import Catalog

    catalog = Catalog(resource_id="smi:local/codawatch/moment-tensors")
    for solution in solutions:
        if solution["mw"] is not None:
            catalog.append(_event(solution))
    content = io.BytesIO()
    catalog.write(content, format="QUAKEML")
    return content.getvalue()


def _event(solution: TensorSummary) -> "Event":
    from obspy.core import event as quakeml

    root = f"smi:local/codawatch/{digest(solution['event'], solution['time'], solution['model'])}"
    automatic = {
        "evaluation_mode": "automatic",
        "creation_info": quakeml.CreationInfo(author="codawatch", version=__version__),
    }
    origin = quakeml.Origin(
        resource_id=f"{root}/origin",
        time=solution["time"],
        latitude=solution["latitude"] or 0,
        longitude=solution["longitude"] or 0,
        depth=round(1000 * solution["depth_km"] - solution["elevation_m"]),  # in m below sea level
        depth_type="from moment tensor inversion",
        time_fixed=True,
        epicenter_fixed=True,
        **automatic,
    )
    magnitude = quakeml.Magnitude(
        resource_id=f"{root}/mw",
        mag=round(solution["mw"], 2),
        magnitude_type="Mw",
        origin_id=origin.resource_id,
        **automatic,
    )
    mechanism = quakeml.FocalMechanism(
        resource_id=f"{root}/mechanism",
        nodal_planes=quakeml.NodalPlanes(*(quakeml.NodalPlane(**plane) for plane in solution["planes"])),
        moment_tensor=_moment_tensor(solution, root),
        azimuthal_gap=solution["gap_degrees"],
        **automatic,
    )
    return quakeml.Event(
        resource_id=root,
        origins=[origin],
        magnitudes=[magnitude],
        focal_mechanisms=[mechanism],
        comments=[quakeml.Comment(resource_id=f"{root}/comment", text=_comment(solution))],
        preferred_origin_id=origin.resource_id,
        preferred_magnitude_id=magnitude.resource_id,
        preferred_focal_mechanism_id=mechanism.resource_id,
    )


def _moment_tensor(solution: TensorSummary, root: str) -> "MomentTensor":
    """Convert the tensor from north, east and down (x, y, z) to QuakeML's up, south and east (r, t, p)."""
    from obspy.core import event as quakeml

    tensor = solution["tensor"]
    return quakeml.MomentTensor(
        resource_id=f"{root}/tensor",
        derived_origin_id=f"{root}/origin",
        moment_magnitude_id=f"{root}/mw",
        scalar_moment=solution["moment_nm"],
        tensor=quakeml.Tensor(
            m_rr=tensor["mzz"],
            m_tt=tensor["mxx"],
            m_pp=tensor["myy"],
            m_rt=tensor["mxz"],
            m_rp=-tensor["myz"],
            m_tp=-tensor["mxy"],
        ),
        variance_reduction=solution["variance_reduction_percent"],
        inversion_type=_INVERSION_TYPES[solution["kind"]],
        category="regional",
        double_couple=abs(solution["dc_percent"]) / 100,
        clvd=abs(solution["clvd_percent"]) / 100,
        iso=abs(solution["iso_percent"]) / 100,
    )


def _comment(solution: TensorSummary) -> str:
    """Say what QuakeML has no field for. Control characters in names become spaces, since XML cannot hold them."""
    parts = [f"event {solution['event']}, model {solution['model']}: {solution['status']}"]
    if solution["reason"]:
        parts.append(solution["reason"])
    if solution["latitude"] is None:
        parts.append("the epicentre is not known")
    return "".join(letter if letter.isprintable() else " " for letter in "; ".join(parts))
