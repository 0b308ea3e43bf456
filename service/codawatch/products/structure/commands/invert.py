"""`codawatch invert`"""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from codawatch.errors import CodawatchError, UsageError
from codawatch.products.joint import JointFiles, print_joint_model
from codawatch.terminal import options
from codawatch.terminal.output import print_numbers, tell, write_figure, write_text

if TYPE_CHECKING:
    from codawatch.config.products.joint import Joint
    from codawatch.products.structure.documents import Fit

_MODEL_COLUMNS = ("start", "status", "misfit", "rms_km_s", "resolved_layers", "iterations")
_LAYER_COLUMNS = ("top_km", "thickness_km", "vs_km_s", "vs_error_km_s", "resolution", "vp_km_s", "density_g_cm3")
# The options of least squares that are not named as their settings are.
_FLAGS = {"velocities": "--velocity", "starts": "--start"}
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
    least_squares = _given(
        velocities=velocity,
        starts=start or None,
        max_depth_km=max_depth_km,
        layer_km=layer_km,
        damping=damping,
        smoothing=smoothing,
        iterations=iterations,
        min_error_percent=min_error_percent,
    )
    sampling = _given(
        reference=reference,
        vs_percent=vs_percent,
        chains=chains,
        steps=steps,
        seed=seed,
        flat_earth=flat_earth,
        attenuation=attenuation,
    )
    title = _title(files[0] if files else None, receiver, hv)
    if not receiver and (gauss or slowness_s_km or unit_area):
        raise UsageError("--gauss, --slowness-s-km and --unit-area are for --receiver")

    is_joint = joint or sampling or receiver or hv or resume or config or preset == "uturuncu"
    if is_joint:
        _refuse_least_squares_options(least_squares, preset)
        data = JointFiles(files or (), hv, receiver, gauss, slowness_s_km, unit_area)
        settings = _joint_settings(sampling | _given(preset=preset), config, volcano)
        posterior = data.invert(settings, workers, resume)
        print_joint_model(posterior, as_json=as_json)
        if plot:
            from codawatch.products.joint import joint_figure

            write_figure(lambda: joint_figure(posterior, title), plot)
        layers = posterior["summary"]["layers"]
    elif files:
        fit = _fit_by_least_squares(files, preset, least_squares)
        if plot:
            from codawatch.products.structure.figures import model_figure

            write_figure(lambda: model_figure(fit, title), plot)
        _print_fit(fit, as_json=as_json)
        layers = fit["models"][0]["layers"]
    else:
        raise UsageError("name a dispersion curve, or give --joint")
    if output:
        write_text([model_text(Layers.from_lists(layers), form, f"from {title}")], output)


def _given(**values: object) -> dict[str, object]:
    """Return those options that the user gave."""
    return {name: value for name, value in values.items() if value is not None}


def _title(*files: Path | None) -> str:
    return " and ".join(file.name for file in files if file) or "no data"


def _refuse_least_squares_options(given: Mapping[str, object], preset: str | None) -> None:
    """Refuse what a joint inversion would ignore. `--velocity phase` passes, since that is what it fits."""
    wrong = []
    for name, value in given.items():
        if value not in ("phase", ["phase"]):
            wrong.append(_FLAGS.get(name, "--" + name.replace("_", "-")))
    if preset == "tierra-del-fuego":
        wrong.append(preset)
    if wrong:
        raise UsageError(f"{wrong[0]} is for least squares, and the other options for --joint")


def _joint_settings(given: Mapping[str, object], config: Path | None, volcano: str | None) -> "Joint":
    """Return the settings of a joint inversion: the options given, over a volcano's table if there is a file."""
    from codawatch.config.products.joint import Joint

    from_options = options.table_from(Joint, given, {})
    if not config:
        return from_options
    from_file = options.only_volcano(options.settings_from(config), volcano).joint
    if from_file is None:
        raise UsageError(f"{config} has no [volcano.joint] for this volcano")
    return from_file.model_copy(update={name: getattr(from_options, name) for name in from_options.model_fields_set})


def _fit_by_least_squares(files: list[Path], preset: str | None, given: dict[str, object]) -> "Fit":
    """Invert the files' points as one curve. The fit that is returned has at least one model."""
    from codawatch.config.products.structure import PRESETS, LeastSquares
    from codawatch.formats.curves import read_curve
    from codawatch.products.structure.fitting import fit_curve, given_starts

    from_preset = PRESETS[preset]["inversion"] if preset else {}
    settings = options.table_from(LeastSquares, from_preset | given, {"starts": "--start"})
    # If only one velocity is inverted, a column that does not say what it is must be that one.
    kind = settings.velocities[0] if len(settings.velocities) == 1 else None
    points = [point for file in files for point in read_curve(file, kind)]
    fit = fit_curve(points, settings, given_starts(settings))
    if not fit["models"]:
        raise CodawatchError(f"{files[0]}: {fit['reason']}")
    if fit["reason"]:
        tell(f"warning: {fit['reason']}")
    return fit


def _print_fit(fit: "Fit", *, as_json: bool) -> None:
    """Print how well each model fits, and the layers of the best. As JSON, print all layers and velocities too."""
    from codawatch.products.structure.rows import fit_rows, layer_rows, layers_of_model, model_rows

    if as_json:
        document = {
            "status": fit["status"],
            "reason": fit["reason"],
            "models": _without_pair(model_rows("", fit)),
            "layers": _without_pair(layer_rows("", fit)),
            "fits": _without_pair(fit_rows("", fit)),
        }
        print(json.dumps(document, allow_nan=False))
    else:
        print_numbers(_MODEL_COLUMNS, model_rows("", fit))
        print()
        print_numbers(_LAYER_COLUMNS, layers_of_model("", fit["models"][0]))


def _without_pair(rows: Sequence[Mapping[str, object]]) -> list[dict[str, object]]:
    return [{name: value for name, value in row.items() if name != "pair"} for row in rows]
