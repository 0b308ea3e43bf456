"""`codawatch moment-tensor` and `codawatch compare-models`, which share their options."""

import json
import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from codawatch.errors import CodawatchError, UsageError
from codawatch.terminal import options
from codawatch.terminal.output import print_numbers, progress, tell, warn_of, write_figure, write_file

if TYPE_CHECKING:
    from codawatch.config.tensors import Fitting
    from codawatch.products.tensors.inverting.solving import GreensSource, Solver

_FLAGS = {"frequency_hz": "--band", "body_frequency_hz": "--body-band", "depths_km": "--depth-km"}
_WINDOW_COLUMNS = ("station", "wave", "component", "shift_s", "correlation", "log_amplitude_ratio", "misfit_percent")
_MODEL_HELP = "A file, half-space:VP,VS, or with -c a stored model."

Band = Annotated[tuple[float, float] | None, typer.Option(metavar="LO HI", help="In Hz.")]
Seconds = Annotated[float | None, typer.Option(metavar="S")]
Number = Annotated[float | None, typer.Option(metavar="X")]
Depths = Annotated[
    str | None,
    typer.Option(metavar="D", help="Below the stations: 4, or 2,4,6, or 2:10:2. [default: round the header's]"),
]
Units = Annotated[str | None, typer.Option(metavar="cm/s", help="Of SAC files: m, cm, mm, um or nm, with /s or /s2.")]
Inventory = Annotated[list[Path] | None, typer.Option(exists=True, metavar="FILE", help="For raw records.")]
EventFile = Annotated[
    Path | None, typer.Option("--event", "--catalog", exists=True, dir_okay=False, metavar="FILE", help="A catalogue.")
]
Kind = Annotated[Literal["full", "deviatoric", "double-couple"], typer.Option(case_sensitive=False)]
Norm = Annotated[Literal["l2", "l1"], typer.Option(case_sensitive=False)]
UsesPolarities = Annotated[bool, typer.Option(help="Those of the weight file.")]
Cache = Annotated[
    Path | None,
    typer.Option(file_okay=False, metavar="DIR", help="Of Green's functions. [default: ~/.cache/codawatch]"),
]
Config = Annotated[Path | None, typer.Option("-c", "--config", metavar="FILE", help="For a stored model.")]


def moment_tensor(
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
    depth_km: Depths = None,
    band: Band = None,
    units: Units = None,
    inventory: Inventory = None,
    event: EventFile = None,
    event_id: Annotated[str | None, typer.Option(metavar="ID", help="If it has several of the records' time.")] = None,
    weights: Annotated[
        Path | None, typer.Option(exists=True, dir_okay=False, metavar="FILE", help="A CAP weight file.")
    ] = None,
    polarities: UsesPolarities = True,
    max_polarity_errors: Annotated[int | None, typer.Option(metavar="N")] = None,
    kind: Kind = "full",
    norm: Norm = "l2",
    window_s: Seconds = None,
    max_shift_s: Seconds = None,
    distance_power: Number = None,
    body_band: Band = None,
    body_window_s: Seconds = None,
    body_max_shift_s: Seconds = None,
    body_distance_power: Number = None,
    body_weight: Number = None,
    duration_s: Seconds = None,
    min_snr: Number = None,
    cache: Cache = None,
    config: Config = None,
    volcano: options.VolcanoName = None,
    quakeml: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write it as QuakeML.")] = None,
    plot: options.PlotFile = None,
    as_json: options.AsJson = False,
) -> None:
    """The moment tensor of a local earthquake."""
    given = dict(locals())
    from codawatch.products.tensors.greens.libraries import LibraryGreens
    from codawatch.products.tensors.inverting.describing import described

    options.require_writable(quakeml, plot)
    if (model is None) == (greens is None):
        raise UsageError("give either --model or --greens")
    settings = _settings(given, model)
    if greens:
        library = LibraryGreens(greens, None if greens_units is None else int(greens_units == "cm/s"))
        if not library.depths_km and len(settings.depths_km or ()) != 1:
            raise UsageError(
                f"{greens} does not say its depth, as a name like hk_15 would; give that one as --depth-km"
            )
        warn_of([f"{greens} does not say its depth, so --depth-km is taken on trust"] * (not library.depths_km))
        settings = settings.model_copy(update={"depths_km": settings.depths_km or library.depths_km})
    name, source = (greens.name, library) if greens else _computed(settings, given)
    solver = _solver(files, weights, settings, source, given)
    with progress() as on_progress:
        found = described(solver, solver.solve(source, on_progress), name)
    if found["mw"] is None:
        raise CodawatchError(found["reason"])
    warn_of([found["reason"]] * bool(found["reason"]))
    print(json.dumps(found, allow_nan=False)) if as_json else _print(found)
    if quakeml:
        from codawatch.products.tensors.quakeml import quakeml_of

        write_file([quakeml_of([found])], quakeml)
    if plot:
        from codawatch.products.tensors.figures import tensor_figure

        write_figure(lambda: tensor_figure(found), plot)


def compare_models(
    folders: Annotated[list[Path], typer.Argument(exists=True, file_okay=False, help="One for each event.")],
    model: Annotated[list[str], typer.Option(metavar="FILE", help=f"Give two. {_MODEL_HELP}")],
    depth_km: Depths = None,
    band: Band = None,
    units: Units = None,
    inventory: Inventory = None,
    event: EventFile = None,
    weights: Annotated[str | None, typer.Option(metavar="NAME", help="Of the CAP weight file in each folder.")] = None,
    polarities: UsesPolarities = True,
    max_polarity_errors: Annotated[int | None, typer.Option(metavar="N")] = None,
    kind: Kind = "full",
    norm: Norm = "l2",
    window_s: Seconds = None,
    max_shift_s: Seconds = None,
    distance_power: Number = None,
    body_band: Band = None,
    body_window_s: Seconds = None,
    body_max_shift_s: Seconds = None,
    body_distance_power: Number = None,
    body_weight: Number = None,
    duration_s: Seconds = None,
    min_snr: Number = None,
    cache: Cache = None,
    config: Config = None,
    volcano: options.VolcanoName = None,
    plot: options.PlotFile = None,
    as_json: options.AsJson = False,
) -> None:
    """Fit the same events' windows in two models, and compare fits and amplitudes."""
    given = dict(locals())
    from codawatch.products.tensors.inverting.comparing import amplitude_statistics
    from codawatch.products.tensors.inverting.describing import described

    options.require_writable(None, plot)
    if len(set(model)) != 2:
        raise UsageError("give --model twice, with two models")
    settings = [_settings(given, one) for one in model]
    solutions: list[tuple[str, dict[str, Any]]] = []
    sources = [_computed(one, given) for one in settings]
    names = [name for name, _ in sources] if sources[0][0] != sources[1][0] else model
    for folder in folders:
        try:
            solver = _solver([folder], folder / weights if weights else None, settings[0], sources[0][1], given)
        except UsageError:
            raise
        except CodawatchError as error:
            tell(f"warning: {folder} is left out: {error}")
            continue
        if any(one["event"] == solver.quake.name for _, one in solutions):
            solver.quake = replace(solver.quake, name=str(folder))
        with progress() as on_progress:
            solutions += [
                (name, described(solver, solver.solve(source, on_progress), name))
                for name, (_, source) in zip(names, sources, strict=True)
            ]
    if not solutions:
        raise CodawatchError("no event could be solved")
    columns = (
        "event",
        "model",
        "status",
        "mw",
        "strike",
        "dip",
        "rake",
        "gamma",
        "delta",
        "depth_km",
        "variance_reduction_percent",
    )
    events = [{name: one.get(name) for name in columns} for _, one in solutions]
    statistics = amplitude_statistics(solutions)
    if as_json:
        print(json.dumps({"events": events, "amplitude_ratios": statistics}, allow_nan=False))
    else:
        print_numbers(columns, events)
        print("\nln(observed / synthetic):")
        print_numbers(list(statistics[0]) if statistics else (), statistics)
    if plot:
        from codawatch.products.tensors.figures import comparison_figure

        write_figure(lambda: comparison_figure(solutions), plot)


def _settings(given: dict[str, Any], model: str | None) -> "Fitting":
    from codawatch.config.tensors import Fitting

    own = {name: given.get(name) for name in Fitting.model_fields} | {"model": model}
    own |= {"frequency_hz": given["band"], "body_frequency_hz": given["body_band"]}
    return options.table_from(
        Fitting,
        own | {"depths_km": given["depth_km"] and options.numbers_from(given["depth_km"], "--depth-km", "km")},
        _FLAGS,
    )


def _computed(settings: "Fitting", given: dict[str, Any]) -> tuple[str, "GreensSource"]:
    from codawatch.products.tensors.greens.computing import ComputedGreens
    from codawatch.products.tensors.greens.models import AK135, source_model

    choice = settings.model or ""
    if isinstance(choice, Path) and not choice.is_file():
        raise UsageError(f"--model: {choice} is no file")
    if isinstance(choice, Path) or choice.startswith("half-space"):
        name, layers = source_model(choice, None)
    else:
        stored = options.settings_from(given["config"] or options.DEFAULT_SETTINGS)
        with options.existing_store(stored) as store:
            name, layers = source_model(choice, store, options.only_volcano(stored, given["volcano"]).name)
        if name == AK135:
            raise UsageError(f"--model {choice}: none has been stored yet")
    usual = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "codawatch" / "greens"
    return name, ComputedGreens(layers, (given["cache"] or usual).resolve())


def _solver(
    paths: list[Path], weights: Path | None, settings: "Fitting", source: "GreensSource", given: dict[str, Any]
) -> "Solver":
    from codawatch.products.tensors.from_files import QuakeReader
    from codawatch.products.tensors.inverting.cap_weights import read_weights
    from codawatch.products.tensors.inverting.describing import unsolved
    from codawatch.products.tensors.inverting.solving import Solver

    reader = QuakeReader(given["units"], given["inventory"] or (), given["event"], given.get("event_id"))
    try:
        quake = reader.read(paths)
    finally:
        notes = reader.reader.notes
        others = [note for note in notes if note.endswith("is not miniSEED or binary SAC")]
        more = f"; nor are {len(others) - 1} more files" * (len(others) > 1)
        warn_of([note for note in notes if note not in others] + [note + more for note in others[:1]])
    if weights:
        named = read_weights(weights)
        if not settings.body_frequency_hz and not any(any(one.weights[2:]) for one in named.values()):
            raise UsageError(f"{weights} weights no surface wave; give --body-band to fit P")
        quake = quake.weighted(
            {name: one if given["polarities"] else one._replace(polarity=0) for name, one in named.items()}
        )
    solver = Solver(quake, settings, source)
    warn_of([f"{f'{one.station} {one.component}'.strip()} is left out: {one.reason}" for one in solver.left_out])
    if not solver.is_possible:
        raise CodawatchError(unsolved(solver, "")["reason"])
    return solver


def _print(found: dict[str, Any]) -> None:
    planes = " and ".join("{strike:.0f}/{dip:.0f}/{rake:.0f}".format(**one) for one in found["planes"])
    lines = (
        "{event}: Mw {mw:.2f} at {depth_km:g} km, nearest to {type}; {status}",
        "planes: {planes_text}",
        "gamma {gamma:.0f} ({gamma_range[0]:.0f} to {gamma_range[1]:.0f}), "
        "delta {delta:.0f} ({delta_range[0]:.0f} to {delta_range[1]:.0f})",
        "ISO {iso_percent:.0f} %, CLVD {clvd_percent:.0f} %, DC {dc_percent:.0f} %",
        "variance reduction {variance_reduction_percent:.1f} %: {variance_reduction_definition}",
        "tensor in {convention}",
    )
    print("\n".join(lines).format(**found, planes_text=planes, type=found["source_type"].replace("_", " ")))
    for columns, rows in (
        (found["tensor"], [found["tensor"]]),
        (found["depths"][0], found["depths"] if len(found["depths"]) > 1 else []),
        (_WINDOW_COLUMNS, found["windows"]),
    ):
        if rows:
            print_numbers(list(columns), rows)
            print()
