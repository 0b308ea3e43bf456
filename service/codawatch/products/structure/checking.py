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
    lag_s = volcano.noise.max_lag_s
    if not (volcano.inventory or volcano.fdsn_sources):
        yield "structure needs the stations' coordinates: give an inventory, or an FDSN source"
    if outside := [
        one for one in structure.periods_s or () if not band.frequency_hz[0] <= 1 / one <= band.frequency_hz[1]
    ]:
        yield f'structure: band "{band.name}" does not hold {len(outside)} of periods_s, such as {outside[0]:g} s'
    places = {(one.latitude, one.longitude) for found in metadata.epochs.values() for one in found}
    widest_km = max((distance_km(*one, *other) for one in places for other in places), default=0)
    if (needed_s := 1.2 * widest_km / 2.5 + 8 / band.frequency_hz[0]) > lag_s:
        yield f"structure: stations {widest_km:.3g} km apart need noise.max_lag_s = {needed_s:.0f} or more"
