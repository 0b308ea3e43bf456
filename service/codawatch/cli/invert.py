"""`codawatch invert`"""

import json
from pathlib import Path
from typing import Annotated, Literal

import typer

from codawatch.cli import options
from codawatch.cli.output import print_numbers, tell, write_figure, write_text
from codawatch.errors import CodawatchError


def invert(
    files: Annotated[list[Path], typer.Argument(exists=True, dir_okay=False, help="Dispersion curves.")],
    preset: Annotated[Literal["tierra-del-fuego"] | None, typer.Option(case_sensitive=False)] = None,
    velocity: Annotated[
        Literal["group", "phase"] | None,
        typer.Option(case_sensitive=False, help="Use only this one; or say what a bare column is."),
    ] = None,
    start: Annotated[
        list[str] | None, typer.Option(metavar="NAME|FILE", help="May be repeated. [default: three from the curve]")
    ] = None,
    max_depth_km: Annotated[float | None, typer.Option(metavar="D", help="Deeper layers are fixed.")] = None,
    layer_km: Annotated[float | None, typer.Option(metavar="H", help="[default: 12 that thicken downwards]")] = None,
    damping: Annotated[float | None, typer.Option(metavar="X", help="Towards the start.")] = None,
    smoothing: Annotated[float | None, typer.Option(metavar="X", help="Between neighbouring layers.")] = None,
    iterations: Annotated[int | None, typer.Option(metavar="N", help="At most.")] = None,
    min_error_percent: Annotated[float | None, typer.Option(metavar="P", help="[default: 1]")] = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help="Also write the best model.")
    ] = None,
    form: options.ModelFormat = "table",
    plot: options.PlotFile = None,
    as_json: options.AsJson = False,
) -> None:
    """A layered Vs model from Rayleigh dispersion."""
    from codawatch.acquire.curves import read_curve
    from codawatch.acquire.model_text import model_text
    from codawatch.config.structure import PRESETS, LeastSquares
    from codawatch.pipelines.structure.fitting import fit_curve, given_starts
    from codawatch.report import structure_rows as rows
    from codawatch.science.signal.layers import Layers
    from codawatch.science.structure.forward import require_solver

    require_solver()
    given = {"velocities": velocity, "starts": start or None, "max_depth_km": max_depth_km, "layer_km": layer_km}
    given |= {
        "damping": damping,
        "smoothing": smoothing,
        "iterations": iterations,
        "min_error_percent": min_error_percent,
    }
    given = (PRESETS[preset]["inversion"] if preset else {}) | {k: v for k, v in given.items() if v is not None}
    settings = options.table_from(LeastSquares, given, {"starts": "--start"})
    kind = settings.velocities[0] if len(settings.velocities) == 1 else None
    fit = fit_curve([point for file in files for point in read_curve(file, kind)], settings, given_starts(settings))
    if not fit["models"]:
        raise CodawatchError(f"{files[0]}: {fit['reason']}")
    if fit["reason"]:
        tell(f"warning: {fit['reason']}")
    if plot:
        from codawatch.report.structure_figures import model_figure

        write_figure(lambda: model_figure(fit, files[0].name), plot)
    if output:
        write_text([model_text(Layers.from_lists(fit["models"][0]["layers"]), form, f"from {files[0].name}")], output)
    tables = {
        name: [{k: v for k, v in row.items() if k != "pair"} for row in make("", fit)]
        for name, make in (("models", rows.model_rows), ("layers", rows.layer_rows), ("fits", rows.fit_rows))
    }
    if as_json:
        print(json.dumps({"status": fit["status"], "reason": fit["reason"]} | tables, allow_nan=False))
        return
    print_numbers(("start", "status", "misfit", "rms_km_s", "resolved_layers", "iterations"), tables["models"])
    print()
    print_numbers(list(rows.LayerRow.__annotations__)[2:-1], tables["layers"][: len(fit["models"][0]["start_vs_km_s"])])
