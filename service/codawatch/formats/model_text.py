"""A layered model as the text of a file."""

from typing import Literal

import numpy as np

from codawatch.science.signal.layers import Layers

ModelForm = Literal["table", "cps", "fk", "nd"]
# For the forms that need a quality factor; dispersion does not measure it.
USUAL_QP = 600.0
USUAL_QS = 300.0


def model_text(model: Layers, form: ModelForm, title: str) -> str:
    """Write a model as a plain table, CPS's model96, FK's columns or TauP's nodes. Only the first two hold a title."""
    title = " ".join(title.split())
    count = len(model.top_km)
    qp = np.full(count, USUAL_QP) if model.qp is None else model.qp
    qs = np.full(count, USUAL_QS) if model.qs is None else model.qs
    vp_vs_density = [model.vp_km_s, model.vs_km_s, model.density_g_cm3]
    bottom_km = np.append(model.top_km[1:], model.trusted_km)
    if form == "table":
        head = [f"# {title}", "thickness_km vp_km_s vs_km_s density_g_cm3"]
        columns = [bottom_km - model.top_km, *vp_vs_density]
    elif form == "fk":
        head = []
        columns = [model.thickness_km, model.vs_km_s, model.vp_km_s, model.density_g_cm3, qs, qp]
    elif form == "nd":  # a node at the top of each layer, and one at its bottom
        head = []
        depths_km = np.stack([model.top_km, bottom_km], axis=1).ravel()
        columns = [depths_km, *(np.repeat(column, 2) for column in vp_vs_density)]
    else:
        head = _model96_head(title)
        eta = np.zeros(count)  # Q does not depend on frequency
        reference_hz = np.ones(count)
        columns = [model.thickness_km, *vp_vs_density, qp, qs, eta, eta, reference_hz, reference_hz]
    rows = [" ".join(f"{value:9.4f}" for value in row) for row in zip(*columns, strict=True)]
    return "".join(f"{line}\n" for line in head + rows)


def _model96_head(title: str) -> list[str]:
    return [
        "MODEL.01",
        title[:80],
        "ISOTROPIC",
        "KGS",
        "FLAT EARTH",
        "1-D",
        "CONSTANT VELOCITY",
        *(f"LINE{number:02d}" for number in range(8, 12)),
        "H(KM) VP(KM/S) VS(KM/S) RHO(GM/CC) QP QS ETAP ETAS FREFP FREFS",
    ]
