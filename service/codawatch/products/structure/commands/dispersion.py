"""`codawatch dispersion`"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from codawatch.terminal import options
from codawatch.terminal.output import print_numbers, tell, write_figure

if TYPE_CHECKING:
    from codawatch.products.structure.documents import Pick
    from codawatch.products.structure.paths import StationPath

_SPARE_PERIODS = 2  # are shown at each end of what was measured, since their status says why the curve ends
_SHOWN = ("period_s", "group_km_s", "group_error_km_s", "phase_km_s", "phase_error_km_s", "snr", "status", "reason")


def dispersion(
    files: Annotated[
        list[Path], typer.Argument(exists=True, dir_okay=False, help="A correlation, or several days of one pair.")
    ],
    periods: Annotated[
        str | None, typer.Option(metavar="1,2,3", help="In seconds. [default: all that it may hold]")
    ] = None,
    distance_km: Annotated[
        float | None, typer.Option(min=0.005, max=20_000, metavar="D", help="[default: the header's]")
    ] = None,
    reference: Annotated[
        Path | None, typer.Option(exists=True, dir_okay=False, metavar="FILE", help="Rough phase velocities.")
    ] = None,
    velocity_km_s: Annotated[
        tuple[float, float] | None, typer.Option(metavar="LO HI", help="Where to look. [default: 0.2 5]")
    ] = None,
    side: Annotated[Literal["symmetric", "positive", "negative"], typer.Option(case_sensitive=False)] = "symmetric",
    stack: Annotated[
        Literal["linear", "phase-weighted", "time-frequency"], typer.Option(case_sensitive=False)
    ] = "linear",
    min_wavelengths: Annotated[float | None, typer.Option(metavar="N", help="[default: 3]")] = None,
    min_snr: Annotated[float | None, typer.Option(metavar="RATIO", help="[default: 8]")] = None,
    plot: options.PlotFile = None,
    as_json: options.AsJson = False,
) -> None:
    """Rayleigh group and phase velocity from a noise correlation."""
    from codawatch.config.products.structure import Structure
    from codawatch.formats.curves import read_reference
    from codawatch.products.structure.commands.from_files import read_path

    asked_s = None if periods is None else options.numbers_from(periods, "--periods", "s")
    given = {
        "periods_s": asked_s,
        "velocity_km_s": velocity_km_s,
        "side": side,
        "stack": stack,
        "min_wavelengths": min_wavelengths,
        "min_snr": min_snr,
    }
    settings = options.table_from(Structure, given, {"periods_s": "--periods"})
    path = read_path(files, settings.side, distance_km)
    curve, stacked = path.measure(settings, asked_s or _possible_periods_s(path), read_reference(reference))
    if not asked_s:
        curve = _without_empty_ends(curve)
    if plot:
        from codawatch.products.structure.figures import dispersion_figure
        from codawatch.products.structure.stored.pictures import picture_of

        picture = picture_of("", stacked, path.rate_hz, path.distance_km, curve, settings.velocity_km_s)
        write_figure(lambda: dispersion_figure(picture, curve, f"{files[0].name}, {path.distance_km:.4g} km"), plot)
    if as_json:
        _print_json(path.distance_km, curve)
    else:
        tell(f"the stations are {path.distance_km:.5g} km apart")
        print_numbers(_SHOWN, curve)


def _possible_periods_s(path: "StationPath") -> list[float]:
    """Return every round period that could be measured at this distance and sampling rate."""
    from codawatch.products.structure.paths import round_periods_s
    from codawatch.science.structure.dispersion import SAMPLES_A_PERIOD

    shortest_s = max(SAMPLES_A_PERIOD / path.rate_hz, path.distance_km / 500)
    longest_s = max(path.distance_km / 2, 9 / path.rate_hz)
    return round_periods_s(shortest_s, longest_s)


def _without_empty_ends(curve: list["Pick"]) -> list["Pick"]:
    """Cut a curve to the periods round those with a group velocity. A curve that has none stays whole."""
    measured = [number for number, pick in enumerate(curve) if pick["group_km_s"]]
    if not measured:
        return curve
    first = max(measured[0] - _SPARE_PERIODS, 0)
    last = measured[-1] + _SPARE_PERIODS
    return curve[first : last + 1]


def _print_json(distance_km: float, curve: list["Pick"]) -> None:
    from codawatch.products.structure.rows import curve_rows

    rows = []
    for row in curve_rows("", curve):
        rows.append({name: value for name, value in row.items() if name not in ("pair", "pairs")})
    print(json.dumps({"distance_km": distance_km, "curve": rows}, allow_nan=False))
