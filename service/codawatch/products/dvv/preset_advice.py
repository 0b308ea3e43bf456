"""What `check` tells a volcano with no preset: what it is missing, and what taking the preset would compute again."""

from collections.abc import Collection

from pydantic import ValidationError

from codawatch.config import Band, Noise, Volcano
from codawatch.config.presets import MONITORING, apply_preset
from codawatch.config.products.noise import FITTED
from codawatch.products.dvv.methods import DvvMethod

# Keys that older files spell out, and that would go on winning over the preset.
_BAND_KEYS = ("coda_s", "min_cc", "frequency_hz", "components")


def preset_notes(volcano: Volcano, channels: Collection[str]) -> list[str]:
    """Return the lines of advice. There are none if it has a preset, or has set all its parts by hand."""
    missing = _missing(volcano, channels)
    if volcano.preset or not missing:
        return []
    notes = [f'Without preset = "{MONITORING}", these settings lack:', *(f"- {part}" for part in missing)]
    notes.append("Adding the preset makes new results beside the old ones, which stay:")
    notes += [f"- {change}" for change in _changes(volcano)]
    if written := _written_keys(volcano):
        notes.append(f"What the file sets wins over the preset, so take out {', '.join(written)} to get all of it.")
    return notes


def _missing(volcano: Volcano, channels: Collection[str]) -> list[str]:
    bands = volcano.bands
    missing = []
    if bands and volcano.has_waveforms and not volcano.noise.smooth_whitening_hz:
        missing.append("smooth whitening before 1-bit, which can make dv/v ten times as precise")
    if any(band.coda_s != FITTED for band in bands):
        missing.append("a coda that is fitted to each pair")
    if any(band.estimator == "plain" for band in bands):
        missing.append("weights from the reference's own signal, and errors that hold at a low cc")
    if any(band.status_by == "cc" for band in bands):
        missing.append("a status by evidence, which says how long a stack a noisy pair needs")
    has_horizontals = any(channel[-1] in "NE12" for channel in channels)
    if has_horizontals and not all(band.combine_components for band in bands):
        missing.append("all components, combined before they are judged")
    return missing


def _changes(volcano: Volcano) -> list[str]:
    """Say for each band what would be computed, by comparing its settings with and without the preset."""
    has_own_bands = "bands" in volcano.model_fields_set
    written_bands = [band.model_dump(exclude_unset=True, by_alias=True) for band in volcano.bands if has_own_bands]
    tables = {"preset": MONITORING, "noise": volcano.noise.model_dump(exclude_unset=True), "band": written_bands}
    tables = apply_preset(tables)
    try:
        bands = tuple(Band.model_validate(band) for band in tables["band"])
        changed = volcano.model_copy(update={"noise": Noise.model_validate(tables["noise"]), "bands": bands})
    except ValidationError:
        return ["all correlations and dv/v are computed again"]

    source = "the raw files, as far as they are kept" if volcano.has_waveforms else "the imported correlations"
    present = {band.name: DvvMethod.of(volcano, band) for band in volcano.bands}
    changes = []
    for band in bands:
        method = DvvMethod.of(changed, band)
        if band.name not in present:
            changes.append(f'band "{band.name}" is added, unless it is given enabled = false')
        elif method.correlation != present[band.name].correlation:
            changes.append(f'band "{band.name}" recomputes the correlations and dv/v of every day, from {source}')
        elif method != present[band.name]:
            changes.append(f'band "{band.name}" recomputes dv/v only, from the stored correlations')
    return changes


def _written_keys(volcano: Volcano) -> list[str]:
    written = ["whiten"] if volcano.noise.whiten and "whiten" in volcano.noise.model_fields_set else []
    if "bands" in volcano.model_fields_set:
        in_bands = {key for band in volcano.bands for key in band.model_fields_set}
        written += [key for key in _BAND_KEYS if key in in_bands]
    return written
