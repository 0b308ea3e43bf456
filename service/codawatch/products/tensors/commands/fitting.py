"""`codawatch moment-tensor` and `codawatch compare-models`"""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from codawatch.errors import CodawatchError, UsageError
from codawatch.products.tensors.commands.shared_options import (
    EventOptions,
    FitOptions,
    ModelOptions,
    with_option_groups,
)
from codawatch.terminal import options
from codawatch.terminal.output import print_numbers, progress, tell, warn_of, write_figure, write_file

if TYPE_CHECKING:
    from codawatch.products.tensors.commands.preparing import NamedGreens
    from codawatch.products.tensors.inverting.comparing import InModel
    from codawatch.products.tensors.inverting.solving import Solver
    from codawatch.products.tensors.solution import Solution, Tensor

_MODEL_HELP = "A file, half-space:VP,VS, or with -c a stored model."
_WINDOW_COLUMNS = ("station", "wave", "component", "shift_s", "correlation", "log_amplitude_ratio", "misfit_percent")
_MECHANISM_COLUMNS = ("mw", "strike", "dip", "rake", "gamma", "delta")
_EVENT_COLUMNS = ("event", "model", "status", *_MECHANISM_COLUMNS, "depth_km", "variance_reduction_percent")


@with_option_groups
def moment_tensor(
    *,
    files: Annotated[
        list[Path], typer.Argument(exists=True, help="One event's SAC or miniSEED files, or folders of them.")
    ],
    model: Annotated[str | None, typer.Option(metavar="FILE", help=_MODEL_HELP)] = None,
    greens: Annotated[
        Path | None, typer.Option(exists=True, file_okay=False, metavar="DIR", help="Or an FK or CPS library.")
    ] = None,
    greens_units: Annotated[
        Literal["cm", "cm/s"] | None, typer.Option(case_sensitive=False, help="Of a CPS library.")
    ] = None,
    event: EventOptions,
    event_id: Annotated[str | None, typer.Option(metavar="ID", help="If it has several of the records' time.")] = None,
    weights: Annotated[
        Path | None, typer.Option(exists=True, dir_okay=False, metavar="FILE", help="A CAP weight file.")
    ] = None,
    fit: FitOptions,
    lookup: ModelOptions,
    quakeml: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write it as QuakeML.")] = None,
    plot: options.PlotFile = None,
    as_json: options.AsJson = False,
) -> None:
    """The moment tensor of a local earthquake."""
    from codawatch.products.tensors.commands import preparing

    options.require_writable(quakeml, plot)
    if (model is None) == (greens is None):
        raise UsageError("give either --model or --greens")
    settings = preparing.fitting_settings(model, event, fit)
    if greens:
        named_greens, settings = preparing.library_greens(greens, greens_units, settings)
    else:
        named_greens = preparing.computed_greens(settings, lookup)
    quake = preparing.read_quake(files, event, event_id)
    if weights:
        quake = preparing.with_weight_file(quake, weights, fit)

    (solution,) = _solve(preparing.ready_solver(quake, settings, named_greens.source), [named_greens])
    if solution["mw"] is None:
        raise CodawatchError(solution["reason"])
    if solution["reason"]:
        warn_of([solution["reason"]])
    if as_json:
        # The reason's codes are for clients of the API.
        print(json.dumps({name: value for name, value in solution.items() if name != "reason_said"}, allow_nan=False))
    else:
        _print_tensor(solution)
    if quakeml:
        from codawatch.products.tensors.quakeml import quakeml_of

        write_file([quakeml_of([solution])], quakeml)
    if plot:
        from codawatch.products.tensors.figures import tensor_figure

        write_figure(lambda: tensor_figure(solution), plot)


@with_option_groups
def compare_models(
    *,
    folders: Annotated[list[Path], typer.Argument(exists=True, file_okay=False, help="One for each event.")],
    model: Annotated[list[str], typer.Option(metavar="FILE", help=f"Give two. {_MODEL_HELP}")],
    event: EventOptions,
    weights: Annotated[str | None, typer.Option(metavar="NAME", help="Of the CAP weight file in each folder.")] = None,
    fit: FitOptions,
    lookup: ModelOptions,
    plot: options.PlotFile = None,
    as_json: options.AsJson = False,
) -> None:
    """Fit the same events' windows in two models, and compare fits and amplitudes."""
    from codawatch.products.tensors.commands import preparing
    from codawatch.products.tensors.inverting.comparing import InModel

    options.require_writable(None, plot)
    if len(set(model)) != 2:
        raise UsageError("give --model twice, with two models")
    settings = [preparing.fitting_settings(choice, event, fit) for choice in model]
    models = [preparing.computed_greens(of_model, lookup) for of_model in settings]
    if models[0].name == models[1].name:  # as are files of one name in two folders
        models = [greens._replace(name=choice) for greens, choice in zip(models, model, strict=True)]

    solutions: list[InModel] = []
    for folder in folders:
        try:
            quake = preparing.read_quake([folder], event)
            if weights:
                quake = preparing.with_weight_file(quake, folder / weights, fit)
            if any(solution["event"] == quake.name for _, solution in solutions):
                quake = replace(quake, name=str(folder))
            solver = preparing.ready_solver(quake, settings[0], models[0].source)
        except UsageError:
            raise
        except CodawatchError as error:
            tell(f"warning: {folder} is left out: {error}")
            continue
        solutions += [InModel(solution["model"], solution) for solution in _solve(solver, models)]
    if not solutions:
        raise CodawatchError("no event could be solved")

    _print_comparison(solutions, as_json=as_json)
    if plot:
        from codawatch.products.tensors.figures import comparison_figure

        write_figure(lambda: comparison_figure(solutions), plot)


def _solve(solver: "Solver", models: Sequence["NamedGreens"]) -> list["Solution"]:
    """Fit the solver's windows in each model, with a progress bar."""
    from codawatch.products.tensors.inverting.describing import described

    with progress() as on_progress:
        return [described(solver, solver.solve(model.source, on_progress), model.name) for model in models]


def _print_tensor(solution: "Tensor") -> None:
    source_type = solution["source_type"].replace("_", " ")
    planes = [f"{plane['strike']:.0f}/{plane['dip']:.0f}/{plane['rake']:.0f}" for plane in solution["planes"]]
    gamma = _with_range(solution["gamma"], solution["gamma_range"])
    delta = _with_range(solution["delta"], solution["delta_range"])
    print(
        f"{solution['event']}: Mw {solution['mw']:.2f} at {solution['depth_km']:g} km, "
        f"nearest to {source_type}; {solution['status']}"
    )
    print(f"planes: {' and '.join(planes)}")
    print(f"gamma {gamma}, delta {delta}")
    print(
        f"ISO {solution['iso_percent']:.0f} %, CLVD {solution['clvd_percent']:.0f} %, DC {solution['dc_percent']:.0f} %"
    )
    print(
        f"variance reduction {solution['variance_reduction_percent']:.1f} %: "
        f"{solution['variance_reduction_definition']}"
    )
    print(f"tensor in {solution['convention']}")
    print_numbers(list(solution["tensor"]), [solution["tensor"]])
    print()
    if len(solution["depths"]) > 1:
        print_numbers(list(solution["depths"][0]), solution["depths"])
        print()
    print_numbers(_WINDOW_COLUMNS, solution["windows"])
    print()


def _with_range(degrees: float, range_degrees: Sequence[float]) -> str:
    least, most = range_degrees
    return f"{degrees:.0f} ({least:.0f} to {most:.0f})"


def _print_comparison(solutions: Sequence["InModel"], *, as_json: bool) -> None:
    from codawatch.products.tensors.inverting.comparing import amplitude_statistics

    events = [{name: solution.get(name) for name in _EVENT_COLUMNS} for _, solution in solutions]
    statistics = amplitude_statistics(solutions)
    if as_json:
        print(json.dumps({"events": events, "amplitude_ratios": statistics}, allow_nan=False))
        return
    print_numbers(_EVENT_COLUMNS, events)
    print("\nln(observed / synthetic):")
    print_numbers(list(statistics[0]) if statistics else (), statistics)
