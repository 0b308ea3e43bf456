"""From a command's options to settings, Green's functions and a solver. It is slow to import."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from codawatch.config.products.tensors import Fitting
from codawatch.errors import CodawatchError, UsageError
from codawatch.products.tensors.commands.shared_options import EventOptions, FitOptions, ModelOptions
from codawatch.products.tensors.from_files import QuakeReader
from codawatch.products.tensors.greens.computing import ComputedGreens
from codawatch.products.tensors.greens.libraries import LibraryGreens
from codawatch.products.tensors.greens.models import AK135, source_model
from codawatch.products.tensors.inverting.cap_weights import read_weights
from codawatch.products.tensors.inverting.doubts import too_few_windows
from codawatch.products.tensors.inverting.solving import GreensSource, Solver
from codawatch.products.tensors.inverting.stations import Quake
from codawatch.terminal import options
from codawatch.terminal.output import warn_of

# The options that are not named as their settings are.
_FLAGS = {"frequency_hz": "--band", "body_frequency_hz": "--body-band", "depths_km": "--depth-km"}


class NamedGreens(NamedTuple):
    """A source of Green's functions, and the name of its model."""

    name: str
    source: GreensSource


def fitting_settings(model: str | None, event: EventOptions, fit: FitOptions) -> Fitting:
    """Check the options as the settings file's keys are checked, and return them as settings."""
    given = {name: value for name, value in fit._asdict().items() if name in Fitting.model_fields}
    given["model"] = model
    given["frequency_hz"] = event.band
    given["body_frequency_hz"] = fit.body_band
    given["depths_km"] = options.numbers_from(event.depth_km, "--depth-km", "km") if event.depth_km else event.depth_km
    return options.table_from(Fitting, given, _FLAGS)


def computed_greens(settings: Fitting, lookup: ModelOptions) -> NamedGreens:
    """Return the Green's functions of the settings' model. The store is opened only for a stored one."""
    choice = settings.model or ""
    if isinstance(choice, Path) and not choice.is_file():
        raise UsageError(f"--model: {choice} is no file")
    if isinstance(choice, Path) or choice.startswith("half-space"):
        model = source_model(choice, None)
    else:
        observatory = options.settings_from(lookup.config or options.DEFAULT_SETTINGS)
        with options.existing_store(observatory) as store:
            model = source_model(choice, store, options.only_volcano(observatory, lookup.volcano).name)
        if model.name == AK135:
            raise UsageError(f"--model {choice}: none has been stored yet")
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    cache = lookup.cache or user_cache / "codawatch" / "greens"
    return NamedGreens(model.name, ComputedGreens(model.layers, cache.resolve()))


def library_greens(folder: Path, units: str | None, settings: Fitting) -> tuple[NamedGreens, Fitting]:
    """Open a library of Green's functions. The settings come back with its depths, unless they name some."""
    derivative = {None: None, "cm": 0, "cm/s": 1}[units]
    library = LibraryGreens(folder, derivative)
    if not library.depths_km:
        if len(settings.depths_km or ()) != 1:
            raise UsageError(
                f"{folder} does not say its depth, as a name like hk_15 would; give that one as --depth-km"
            )
        warn_of([f"{folder} does not say its depth, so --depth-km is taken on trust"])
    depths_km = settings.depths_km or library.depths_km
    return NamedGreens(folder.name, library), settings.model_copy(update={"depths_km": depths_km})


def read_quake(paths: Sequence[Path], event: EventOptions, event_id: str | None = None) -> Quake:
    """Read an earthquake's files, and warn of those that cannot be used, also if that ends in an error."""
    reader = QuakeReader(event.units, event.inventory or (), event.catalog, event_id)
    try:
        return reader.read(paths)
    finally:
        warn_of(reader.reader.notes)


def with_weight_file(quake: Quake, path: Path, fit: FitOptions) -> Quake:
    """Return the earthquake with the stations, weights and picks of a CAP weight file."""
    by_station = read_weights(path)
    if not fit.body_band and not any(weights.counts_surface_waves for weights in by_station.values()):
        raise UsageError(f"{path} weights no surface wave; give --body-band to fit P")
    if not fit.polarities:
        by_station = {name: weights._replace(polarity=0) for name, weights in by_station.items()}
    return quake.weighted(by_station)


def ready_solver(quake: Quake, settings: Fitting, greens: GreensSource) -> Solver:
    """Cut the windows and warn of those that are left out. It is an error if too few remain."""
    solver = Solver(quake, settings, greens)
    warnings = []
    for unused in solver.left_out:
        name = f"{unused.station} {unused.component}".strip()
        warnings.append(f"{name} is left out: {unused.reason}")
    warn_of(warnings)
    if not solver.is_possible:
        raise CodawatchError(too_few_windows(solver)["reason"])
    return solver
