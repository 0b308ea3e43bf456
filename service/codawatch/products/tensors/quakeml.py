"""Moment tensors as QuakeML 1.2."""

import io
from collections.abc import Sequence
from typing import Any

from codawatch import __version__
from codawatch.digests import digest

_INVERSIONS = {"full": "general", "deviatoric": "zero trace", "double_couple": "double couple"}


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def quakeml_of(solutions: Sequence[dict[str, Any]]) -> bytes:
    """Of those that have a tensor. Its axes are up, south and east there, and its depth is below sea level."""
    from obspy.core import event as q

    catalog = q.Catalog(resource_id="smi:local/codawatch/moment-tensors")
    for one in (one for one in solutions if one["mw"] is not None):
        root = f"smi:local/codawatch/{digest(one['event'], one['time'], one['model'])}"
        m = one["tensor"]
        made = {
            "evaluation_mode": "automatic",
            "creation_info": q.CreationInfo(author="codawatch", version=__version__),
        }
        origin = q.Origin(
            resource_id=f"{root}/origin",
            time=one["time"],
            latitude=one["latitude"] or 0,
            longitude=one["longitude"] or 0,
            **made,
        )
        origin.depth = round(1000 * one["depth_km"] - one["elevation_m"])
        origin.depth_type = "from moment tensor inversion"
        origin.time_fixed = origin.epicenter_fixed = True
        magnitude = q.Magnitude(
            resource_id=f"{root}/mw", mag=round(one["mw"], 2), magnitude_type="Mw", origin_id=origin.resource_id, **made
        )
        tensor = q.MomentTensor(
            resource_id=f"{root}/tensor",
            derived_origin_id=origin.resource_id,
            moment_magnitude_id=magnitude.resource_id,
            scalar_moment=one["moment_nm"],
            tensor=q.Tensor(m_rr=m["mzz"], m_tt=m["mxx"], m_pp=m["myy"], m_rt=m["mxz"], m_rp=-m["myz"], m_tp=-m["mxy"]),
            variance_reduction=one["variance_reduction_percent"],
            inversion_type=_INVERSIONS[one["kind"]],
            category="regional",
            **{
                name: abs(one[f"{short}_percent"]) / 100
                for name, short in (("double_couple", "dc"), ("clvd", "clvd"), ("iso", "iso"))
            },
        )
        planes = q.NodalPlanes(*(q.NodalPlane(**plane) for plane in one["planes"]))
        mechanism = q.FocalMechanism(
            resource_id=f"{root}/mechanism",
            nodal_planes=planes,
            moment_tensor=tensor,
            azimuthal_gap=one["gap_degrees"],
            **made,
        )
        unplaced = "the epicentre is not known" * (one["latitude"] is None)
        text = "; ".join(
            filter(None, [f"event {one['event']}, model {one['model']}: {one['status']}", one["reason"], unplaced])
        )
        event = q.Event(resource_id=root, origins=[origin], magnitudes=[magnitude], focal_mechanisms=[mechanism])
        event.comments = [q.Comment(resource_id=f"{root}/comment", text=_printable(text))]
        event.preferred_origin_id = origin.resource_id
        event.preferred_magnitude_id = magnitude.resource_id
        event.preferred_focal_mechanism_id = mechanism.resource_id
        catalog.append(event)
    catalog.write(content := io.BytesIO(), format="QUAKEML")
    return content.getvalue()
