"""`codawatch dispersion`"""

import json
from pathlib import Path
from typing import Annotated, Literal

import typer

from codawatch.terminal import options
from codawatch.terminal.output import print_numbers, tell, write_figure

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
    from codawatch.config.structure import Structure
    from codawatch.formats.curves import read_reference
    from codawatch.presenting.rows import fields
    from codawatch.products.structure.from_files import read_path
    from codawatch.products.structure.paths import round_periods_s
    from codawatch.products.structure.rows import CurveRow
    from codawatch.science.structure.dispersion import SAMPLES_A_PERIOD

    asked = None if periods is None else options.numbers_from(periods, "--periods", "s")
    given = {"periods_s": asked, "velocity_km_s": velocity_km_s, "side": side, "stack": stack}
    settings = options.table_from(
        Structure, given | {"min_wavelengths": min_wavelengths, "min_snr": min_snr}, {"periods_s": "--periods"}
    )
    path = read_path(files, settings.side, distance_km)
    every_s = round_periods_s(
        max(SAMPLES_A_PERIOD / path.rate_hz, path.distance_km / 500), max(path.distance_km / 2, 9 / path.rate_hz)
    )
    curve, stacked = path.measure(settings, asked or every_s, read_reference(reference))
    if not asked and (held := [n for n, row in enumerate(curve) if row["group_km_s"]]):
        curve = curve[max(held[0] - 2, 0) : held[-1] + 3]
    if plot:
        from codawatch.products.structure.figures import dispersion_figure
        from codawatch.products.structure.stored import picture_of

        picture = picture_of("", stacked, path.rate_hz, path.distance_km, curve, settings.velocity_km_s)
        write_figure(lambda: dispersion_figure(picture, curve, f"{files[0].name}, {path.distance_km:.4g} km"), plot)
    if as_json:
        rows = [{k: v for k, v in fields(CurveRow, row).items() if k not in ("pair", "pairs")} for row in curve]
        print(json.dumps({"distance_km": path.distance_km, "curve": rows}, allow_nan=False))
    else:
        tell(f"the stations are {path.distance_km:.5g} km apart")
        print_numbers(_SHOWN, curve)
