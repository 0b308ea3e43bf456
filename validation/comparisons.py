"""Every comparison by name, with the folder of public data that it needs."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from validation import (
    all_pairs,
    components,
    dispersion,
    ech_can,
    formats,
    images,
    instruments,
    joint,
    kilauea,
    merapi,
    piton,
    precision,
    series_alerts,
    stretching,
    tensors,
)
from validation.figures import Figure


class Comparison(NamedTuple):
    data: str | None
    compare: Callable[[Path, Path], Iterator[Figure]]  # given the data's folder and an empty one
    is_slow: bool = False  # too slow for the tests, which have a small version


COMPARISONS = {
    "stretching": Comparison(None, stretching.compare),
    "piton": Comparison(piton.DATA, piton.compare),
    "split-day": Comparison(piton.DATA, precision.split_day),
    "st-helens": Comparison("st-helens-2004", precision.st_helens, is_slow=True),
    "merapi-split": Comparison(merapi.DATA, precision.merapi, is_slow=True),
    "ech-can": Comparison(ech_can.DATA, ech_can.compare, is_slow=True),
    "all-pairs": Comparison(None, all_pairs.compare, is_slow=True),
    "instruments": Comparison(instruments.DATA, instruments.compare),
    "kilauea": Comparison(kilauea.DATA, kilauea.compare),
    "utah": Comparison("utah-dvv", series_alerts.utah),
    "great-sitkin": Comparison("great-sitkin-dvv", series_alerts.great_sitkin),
    "components": Comparison("great-sitkin-dvv", components.high_band),
    "components-low": Comparison("great-sitkin-network", components.low_band),
    "st01": Comparison("st01-pcoda", images.st01),
    "layers": Comparison(None, images.simulated),
    "aftan": Comparison("aftan-pair", dispersion.aftan),
    "short-periods": Comparison(None, dispersion.short_periods),
    "paths": Comparison(None, dispersion.random_paths),
    "swiss": Comparison("swiss-noise", dispersion.swiss),
    "forward": Comparison("forward-models", dispersion.forward),
    "model-a": Comparison(None, dispersion.model_a),
    "pb01": Comparison("pb01-teleseisms", joint.pb01),
    "forward-receiver": Comparison("forward-models", joint.forward_receiver),
    "wavefronts": Comparison(None, joint.wavefronts),
    "tohoku": Comparison("tohoku-2011", joint.tohoku),
    "uturuncu-model": Comparison("uturuncu-2010", joint.uturuncu_model, is_slow=True),
    "plain-crust": Comparison(None, joint.plain_crust, is_slow=True),
    "fk": Comparison("fk-greens", tensors.fk),
    "cps-sources": Comparison("bay-area-2019", tensors.cps_sources),
    "bay-area": Comparison("bay-area-2019", tensors.bay_area),
    "uturuncu-tensor": Comparison("uturuncu-2010", tensors.uturuncu),
    "merapi": Comparison(merapi.DATA, merapi.compare),
    "awkward": Comparison("awkward", formats.compare),
    "miniseed3": Comparison("miniseed3", formats.compare),
}
