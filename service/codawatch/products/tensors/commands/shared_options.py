"""The options that `moment-tensor` and `compare-models` share, in the groups in which their help lists them."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import typer

from codawatch.terminal import options

_Band = Annotated[tuple[float, float] | None, typer.Option(metavar="LO HI", help="In Hz.")]
_Seconds = Annotated[float | None, typer.Option(metavar="S")]
_Number = Annotated[float | None, typer.Option(metavar="X")]


class EventOptions(NamedTuple):
    """What a person says of an earthquake and its records: the depths and band to use, and how to read the files."""

    depth_km: Annotated[
        str | None,
        typer.Option(metavar="D", help="Below the stations: 4, or 2,4,6, or 2:10:2. [default: round the header's]"),
    ] = None
    band: _Band = None
    units: Annotated[
        str | None, typer.Option(metavar="cm/s", help="Of SAC files: m, cm, mm, um or nm, with /s or /s2.")
    ] = None
    inventory: Annotated[list[Path] | None, typer.Option(exists=True, metavar="FILE", help="For raw records.")] = None
    catalog: Annotated[
        Path | None,
        typer.Option("--event", "--catalog", exists=True, dir_okay=False, metavar="FILE", help="A catalogue."),
    ] = None


class FitOptions(NamedTuple):
    """How the windows are fitted. All but `polarities` and `body_band` are named as in `[volcano.tensors]`."""

    polarities: Annotated[bool, typer.Option(help="Those of the weight file.")] = True
    max_polarity_errors: Annotated[int | None, typer.Option(metavar="N")] = None
    kind: Annotated[Literal["full", "deviatoric", "double-couple"], typer.Option(case_sensitive=False)] = "full"
    norm: Annotated[Literal["l2", "l1"], typer.Option(case_sensitive=False)] = "l2"
    window_s: _Seconds = None
    max_shift_s: _Seconds = None
    distance_power: _Number = None
    body_band: _Band = None
    body_window_s: _Seconds = None
    body_max_shift_s: _Seconds = None
    body_distance_power: _Number = None
    body_weight: _Number = None
    duration_s: _Seconds = None
    min_snr: _Number = None


class ModelOptions(NamedTuple):
    """Where Green's functions are kept, and where a stored model is found."""

    cache: Annotated[
        Path | None,
        typer.Option(file_okay=False, metavar="DIR", help="Of Green's functions. [default: ~/.cache/codawatch]"),
    ] = None
    config: Annotated[Path | None, typer.Option("-c", "--config", metavar="FILE", help="For a stored model.")] = None
    volcano: options.VolcanoName = None


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """
    Let a command take each of the groups above as one argument.

    Typer reads options from a signature, so it is shown one with each group's fields in that group's place.
    """
    groups = {}  # by the name of the command's argument
    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        if parameter.annotation in (EventOptions, FitOptions, ModelOptions):
            groups[name] = parameter.annotation
            parameters += inspect.signature(parameter.annotation).parameters.values()
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def with_groups_gathered(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(*(values.pop(field) for field in group._fields))
        command(**values)

    signature = inspect.Signature([parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters])
    with_groups_gathered.__signature__ = signature  # type: ignore[attr-defined]
    with_groups_gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_groups_gathered
