"""`codawatch invert`"""

import json
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from codawatch.errors import CodawatchError, UsageError
from codawatch.products.joint import JointFiles, print_joint_model
from codawatch.terminal import options
from codawatch.terminal.output import print_numbers, tell, write_figure, write_text

_File = Annotated[Path | None, typer.Option(exists=True, dir_okay=False, metavar="FILE", help="For --joint.")]


def invert(
    files: Annotated[list[Path] | None, typer.Argument(exists=True, dir_okay=False, help="Dispersion curves.")] = None,
    preset: Annotated[Literal["tierra-del-fuego", "uturuncu"] | None, typer.Option(case_sensitive=False)] = None,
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
    joint: Annotated[
        bool, typer.Option("--joint", help="Sample phase velocity, --receiver and --hv together.")
    ] = False,
    receiver: _File = None,
    hv: _File = None,
    reference: _File = None,
    gauss: Annotated[float | None, typer.Option(min=0.3, max=6, metavar="A", help="Of the receiver function.")] = None,
    slowness_s_km: Annotated[
        float | None, typer.Option(min=0.02, max=0.09, metavar="P", help="Of the same. [default: 0.06]")
    ] = None,
    unit_area: Annotated[bool, typer.Option("--unit-area", help="Its pulses have unit area, not unit height.")] = False,
    vs_percent: Annotated[
        float | None, typer.Option(metavar="P", help="The crust's bounds round the reference.")
    ] = None,
    chains: Annotated[int | None, typer.Option(metavar="N", help="[default: 4]")] = None,
    steps: Annotated[int | None, typer.Option(metavar="N", help="Of each chain. [default: 500000]")] = None,
    seed: Annotated[int | None, typer.Option(metavar="N")] = None,
    flat_earth: Annotated[bool | None, typer.Option(help="For data simulated in flat layers.")] = None,
    attenuation: Annotated[bool | None, typer.Option(help="Correct the model to 1 s. [default: yes]")] = None,
    resume: Annotated[
        Path | None, typer.Option(dir_okay=False, metavar="FILE", help="Save the chains here, and go on from it.")
    ] = None,
    workers: options.Workers = None,
    config: Annotated[
        Path | None, typer.Option("-c", "--config", metavar="FILE", help="Take its [volcano.joint].")
    ] = None,
    volcano: options.VolcanoName = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help="Also write the best model.")
    ] = None,
    form: options.ModelFormat = "table",
    plot: options.PlotFile = None,
    as_json: options.AsJson = False,
) -> None:
    """A layered model: from Rayleigh dispersion by least squares, or jointly with its uncertainty."""
    from codawatch.formats.model_text import model_text
    from codawatch.science.signal.layers import Layers
    from codawatch.science.structure.forward import require_solver

    require_solver()
    options.require_writable(output, plot)
    squares = _given(velocities=velocity, starts=start or None, max_depth_km=max_depth_km, layer_km=layer_km)
    squares |= _given(damping=damping, smoothing=smoothing, iterations=iterations, min_error_percent=min_error_percent)
    sampling = _given(reference=reference, vs_percent=vs_percent, chains=chains, steps=steps, seed=seed)
    sampling |= _given(flat_earth=flat_earth, attenuation=attenuation)
    title = " and ".join(one.name for one in (*(files or ())[:1], receiver, hv) if one) or "no data"
    if not receiver and (gauss or slowness_s_km or unit_area):
        raise UsageError("--gauss, --slowness-s-km and --unit-area are for --receiver")
    if joint or sampling or receiver or hv or resume or config or preset == "uturuncu":
        flags = {"velocities": "velocity", "starts": "start"}
        wrong = [
            f"--{flags.get(name, name).replace('_', '-')}"
            for name, value in squares.items()
            if value not in ("phase", ["phase"])
        ]
        if wrong or preset == "tierra-del-fuego":
            raise UsageError(f"{next(iter(wrong), preset)} is for least squares, and the other options for --joint")
        data = JointFiles(files or (), hv, receiver, gauss, slowness_s_km, unit_area)
        layers = _jointly(
            data, sampling | _given(preset=preset), config, volcano, workers, resume, plot, title, as_json
        )
    elif files:
        layers = _by_least_squares(files, preset, squares, plot, title, as_json)
    else:
        raise UsageError("name a dispersion curve, or give --joint")
    if output:
        write_text([model_text(Layers.from_lists(layers), form, f"from {title}")], output)


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _jointly(
    data: JointFiles,
    given: dict[str, Any],
    config: Path | None,
    volcano: str | None,
    workers: int | None,
    resume: Path | None,
    plot: Path | None,
    title: str,
    as_json: bool,
) -> Any:
    from codawatch.config.joint import Joint
    from codawatch.products.joint import joint_figure

    settings = options.table_from(Joint, given, {})
    if config:
        if (stored := options.only_volcano(options.settings_from(config), volcano).joint) is None:
            raise UsageError(f"{config} has no [volcano.joint] for this volcano")
        settings = stored.model_copy(update={name: getattr(settings, name) for name in settings.model_fields_set})
    posterior = data.invert(settings, workers, resume)
    print_joint_model(posterior, as_json=as_json)
    if plot:
        write_figure(lambda: joint_figure(posterior, title), plot)
    return posterior["summary"]["layers"]


def _by_least_squares(
    files: list[Path], preset: str | None, given: dict[str, Any], plot: Path | None, title: str, as_json: bool
) -> Any:
    from codawatch.config.structure import PRESETS, LeastSquares
    from codawatch.formats.curves import read_curve
    from codawatch.products.structure import rows
    from codawatch.products.structure.fitting import fit_curve, given_starts

    settings = options.table_from(
        LeastSquares, (PRESETS[preset]["inversion"] if preset else {}) | given, {"starts": "--start"}
    )
    kind = settings.velocities[0] if len(settings.velocities) == 1 else None
    fit = fit_curve([point for file in files for point in read_curve(file, kind)], settings, given_starts(settings))
    if not fit["models"]:
        raise CodawatchError(f"{files[0]}: {fit['reason']}")
    if fit["reason"]:
        tell(f"warning: {fit['reason']}")
    if plot:
        from codawatch.products.structure.figures import model_figure

        write_figure(lambda: model_figure(fit, title), plot)
    tables = {
        name: [{k: v for k, v in row.items() if k != "pair"} for row in make("", fit)]
        for name, make in (("models", rows.model_rows), ("layers", rows.layer_rows), ("fits", rows.fit_rows))
    }
    if as_json:
        print(json.dumps({"status": fit["status"], "reason": fit["reason"]} | tables, allow_nan=False))
    else:
        print_numbers(("start", "status", "misfit", "rms_km_s", "resolved_layers", "iterations"), tables["models"])
        print()
        print_numbers(
            list(rows.LayerRow.__annotations__)[2:-1], tables["layers"][: len(fit["models"][0]["start_vs_km_s"])]
        )
    return fit["models"][0]["layers"]
