"""A layered model as the text of a file."""

from typing import Literal

import numpy as np

from codawatch.science.signal.layers import Layers

ModelForm = Literal["table", "cps", "fk", "nd"]
USUAL_QP, USUAL_QS = 600.0, 300.0  # where a form needs them; dispersion does not measure them


def model_text(model: Layers, form: ModelForm, title: str) -> str:
    title = " ".join(title.split())
    qp, qs = (
        np.full(len(model.top_km), usual) if q is None else q
        for q, usual in ((model.qp, USUAL_QP), (model.qs, USUAL_QS))
    )
    solid = (model.vp_km_s, model.vs_km_s, model.density_g_cm3)
    bottoms = np.r_[model.top_km[1:], model.trusted_km]
    if form == "table":
        head, columns = [f"# {title}", "thickness_km vp_km_s vs_km_s density_g_cm3"], [bottoms - model.top_km, *solid]
    elif form == "fk":
        head = []
        columns = [model.thickness_km, model.vs_km_s, model.vp_km_s, model.density_g_cm3, qs, qp]
    elif form == "nd":
        head = []
        columns = [np.stack([model.top_km, bottoms], axis=1).ravel(), *(np.repeat(one, 2) for one in solid)]
    else:
        head = ["MODEL.01", title[:80], "ISOTROPIC", "KGS", "FLAT EARTH", "1-D", "CONSTANT VELOCITY"]
        head += [
            *(f"LINE{n:02d}" for n in range(8, 12)),
            "H(KM) VP(KM/S) VS(KM/S) RHO(GM/CC) QP QS ETAP ETAS FREFP FREFS",
        ]
        columns = [model.thickness_km, *solid, qp, qs, 0 * qp, 0 * qp, qp / qp, qp / qp]
    return "".join(
        f"{line}\n" for line in (*head, *(" ".join(f"{x:9.4f}" for x in row) for row in zip(*columns, strict=True)))
    )
