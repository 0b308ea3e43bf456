"""The recommended settings, and those of published studies. Whatever the user writes wins over a preset."""

from typing import Any, NamedTuple

from codawatch.config.fields import ALL_COMPONENTS, as_word
from codawatch.config.products.noise import FITTED, NEEDING_WEIGHTS

Keys = dict[str, Any]  # of one table of the settings file

MONITORING = "monitoring"
_LOW_HZ = 0.3
_HIGH_HZ = 7.0
_HIGHEST_SHARE = 0.4  # of the sampling rate; above it, digitisers' own filters cut in


class Preset(NamedTuple):
    """The keys that a preset fills in."""

    noise: Keys
    bands: list[Keys]  # the bands that it brings
    every_band: Keys  # for those, and for the user's own


class Scale(NamedTuple):
    """The lengths that suit data of at least some rate. Slower data holds longer periods, which have longer codas."""

    rate_hz: float
    window_s: int
    max_lag_s: int


SCALES = (
    Scale(rate_hz=25, window_s=1800, max_lag_s=60),
    Scale(rate_hz=20, window_s=1800, max_lag_s=60),
    Scale(rate_hz=10, window_s=1800, max_lag_s=60),
    Scale(rate_hz=5, window_s=1800, max_lag_s=120),
    Scale(rate_hz=1, window_s=3600, max_lag_s=600),
    Scale(rate_hz=0.1, window_s=43_200, max_lag_s=6000),
)

# The study of Lascar volcano (Chile) in 2013. It names no whitening, so there is none.
_LASCAR = Preset(
    noise={"sampling_rate_hz": 50, "window_s": 86_400, "normalization": "one_bit", "whiten": False},
    bands=[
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
    every_band={},
)


def scale_for(rate_hz: float) -> Scale:
    """Return the fastest scale that data of this rate can fill."""
    return next((scale for scale in SCALES if rate_hz >= scale.rate_hz * 0.999), SCALES[-1])


def monitoring(rate_hz: float) -> Preset:
    """Return the recommended settings for data that is correlated at this rate. `docs/method.md` gives the reasons."""
    scale = scale_for(rate_hz)
    high_hz = min(_HIGH_HZ, round(_HIGHEST_SHARE * rate_hz, 6))
    low_hz = min(_LOW_HZ, round(high_hz / 10, 6))
    return Preset(
        noise={
            "window_s": scale.window_s,
            "max_lag_s": scale.max_lag_s,
            "smooth_whitening_hz": 0.5,
            "flatten_lines": True,
            "antialias_one_bit": True,
            "whiten": False,
        },
        # With one frequency band, both kinds of pair share each channel's spectra.
        bands=[{"name": pairs, "pairs": pairs, "optional": True} for pairs in ("cross", "auto")],
        every_band={
            "components": ALL_COMPONENTS,
            "combine_components": True,
            "frequency_hz": [low_hz, high_hz],
            "coda_s": FITTED,
            "estimator": "weighted",
            "leave_out": True,
            "status_by": "evidence",
            "min_cc": 0.0,
            "max_error_percent": 0.2,
        },
    )


def apply_preset(volcano: Keys) -> Keys:
    """Fill a volcano table from its preset. A band that has a preset band's name changes that band."""
    noise = volcano.get("noise", {})
    bands = volcano.get("band", [])
    if not (isinstance(noise, dict) and isinstance(bands, list) and all(isinstance(band, dict) for band in bands)):
        return volcano  # validation names whatever is wrong
    name = as_word(volcano.get("preset"))
    if name == MONITORING:
        preset = monitoring(_rate_of(noise))
    elif name == "lascar":
        preset = _LASCAR
    else:
        return volcano
    unused = {band["name"]: band for band in preset.bands}
    merged = [_changed(preset.every_band | unused.pop(_name_of(band), {}), band) for band in bands]
    merged += [preset.every_band | band for band in unused.values()]
    return volcano | {"noise": preset.noise | noise, "band": merged}


def _rate_of(noise: Keys) -> float:
    """Return the sampling rate that a noise table asks for, or the default if validation will refuse it."""
    try:
        rate_hz = float(noise["sampling_rate_hz"])
    except (KeyError, TypeError, ValueError, OverflowError):
        return SCALES[0].rate_hz
    return rate_hz if rate_hz >= SCALES[-1].rate_hz else SCALES[0].rate_hz


def _name_of(band: Keys) -> str:
    return str(band.get("name", as_word(band.get("pairs", "cross")))).strip()


def _changed(preset_band: Keys, band: Keys) -> Keys:
    """Lay the user's keys over the preset's, without those of the preset that they would conflict with."""
    dropped: set[str] = set()
    if "reference_days" in band:
        dropped.add("reference")
    is_plain = as_word(band.get("estimator")) == "plain"
    if is_plain:
        dropped.update(NEEDING_WEIGHTS)
    if (is_plain or as_word(band.get("status_by")) == "cc") and "status_by" in preset_band:
        dropped.update(("min_cc", "max_error_percent"))
    return {key: value for key, value in preset_band.items() if key not in dropped} | band
