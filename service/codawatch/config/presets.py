"""Settings of published studies. Whatever the user writes wins over the preset."""

from typing import Any

PRESETS: dict[str, dict[str, Any]] = {
    # The study of Lascar volcano (Chile) in 2013. It names no whitening, so there is none.
    "lascar": {
        "noise": {"sampling_rate_hz": 50, "window_s": 86_400, "normalization": "one_bit", "whiten": False},
        "band": [
            {
                "name": "cross",
                "pairs": "cross",
                "frequency_hz": [0.3, 6.0],
                "coda_s": [5, 10],
                "reference": "all",
                "min_cc": 0.8,
            },
            {
                "name": "auto",
                "pairs": "auto",
                "components": ["ZZ"],
                "balance_spectrum": False,
                "frequency_hz": [4.0, 6.0],
                "coda_s": [5, 7],
                "reference": "all",
                "min_cc": 0.8,
            },
        ],
    },
}


def apply_preset(volcano: dict[str, Any]) -> dict[str, Any]:
    """Fill a volcano table from its preset. A band that has a preset band's name changes that band."""
    name = volcano.get("preset")
    preset = PRESETS.get(name.strip().lower()) if isinstance(name, str) else None
    noise = volcano.get("noise", {})
    bands = volcano.get("band", [])
    well_formed = isinstance(noise, dict) and isinstance(bands, list)
    if preset is None or not well_formed or not all(isinstance(band, dict) for band in bands):
        return volcano  # validation names whatever is wrong
    unused = {band["name"]: band for band in preset["band"]}
    merged = [_changed(unused.pop(str(band.get("name")), {}), band) for band in bands]
    return volcano | {"noise": preset["noise"] | noise, "band": [*merged, *unused.values()]}


def _changed(preset_band: dict[str, Any], band: dict[str, Any]) -> dict[str, Any]:
    merged = preset_band | band
    if "reference_days" in band and "reference" not in band:  # the two would conflict
        merged.pop("reference", None)
    return merged
