"""What `check` says of velocity structure."""

from collections.abc import Iterator
from pathlib import Path

from codawatch.config import Volcano
from codawatch.errors import CodawatchError
from codawatch.formats.curves import read_reference
from codawatch.formats.models import read_layers
from codawatch.products.structure.fitting import given_starts
from codawatch.science.geography import distance_km
from codawatch.science.structure.forward import require_solver
from codawatch.waveforms.metadata import Metadata

# The lags should hold a wave of this speed between the farthest stations, with a margin and some periods after it.
_USUAL_KM_S = 2.5
_MARGIN = 1.2
_PERIODS_AFTER = 8


def structure_problems(volcano: Volcano, metadata: Metadata) -> Iterator[str]:
    """Yield what would keep the curves from being measured or inverted."""
    structure = volcano.structure
    try:
        if isinstance(volcano.model, Path):
            read_layers(volcano.model)
        if structure and structure.reference:
            read_reference(structure.reference)
        if structure and structure.inversion.enabled:
            given_starts(structure.inversion)
            require_solver()
    except CodawatchError as error:
        yield str(error)
    if structure is None:
        return
    band = volcano.structure_band
    low_hz, high_hz = band.frequency_hz
    if not (volcano.inventory or volcano.fdsn_sources):
        yield "structure needs the stations' coordinates: give an inventory, or an FDSN source"

    outside_s = [period_s for period_s in structure.periods_s or () if not low_hz <= 1 / period_s <= high_hz]
    if outside_s:
        yield f'structure: band "{band.name}" does not hold {len(outside_s)} of periods_s, such as {outside_s[0]:g} s'

    aperture_km = _aperture_km(metadata)
    needed_lag_s = _MARGIN * aperture_km / _USUAL_KM_S + _PERIODS_AFTER / low_hz
    if needed_lag_s > volcano.noise.max_lag_s:
        yield f"structure: stations {aperture_km:.3g} km apart need noise.max_lag_s = {needed_lag_s:.0f} or more"


def _aperture_km(metadata: Metadata) -> float:
    """Return the greatest distance between any two places where a channel has stood."""
    places = {(epoch.latitude, epoch.longitude) for epochs in metadata.epochs.values() for epoch in epochs}
    return max((distance_km(*place, *other) for place in places for other in places), default=0)
