"""Options and steps that several commands share."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, TypeVar

import typer

from codawatch.errors import CodawatchError, NotFoundError, SettingsError, UsageError
from codawatch.terminal import logs

if TYPE_CHECKING:
    from codawatch.config import Settings, Volcano
    from codawatch.config.fields import Table
    from codawatch.config.sources import Source
    from codawatch.store import Store

DEFAULT_SETTINGS = Path("codawatch.toml")
_LONGEST_RANGE = 1000
Found = TypeVar("Found")
TableType = TypeVar("TableType", bound="Table")

SettingsFile = Annotated[Path, typer.Option("-c", "--config", metavar="FILE", help="The settings file.")]
VolcanoName = Annotated[str | None, typer.Option("--volcano", metavar="NAME", help="Only this volcano.")]
BandName = Annotated[str | None, typer.Option("--band", metavar="NAME", help="Only this band.")]
Pair = Annotated[str | None, typer.Option("--pair", metavar="A:B", help="Only this pair of channel ids.")]
Start = Annotated[str | None, typer.Option("--start", metavar="WHEN", help="From this date or time (UTC).")]
End = Annotated[str | None, typer.Option("--end", metavar="WHEN", help="To this date (included) or time (excluded).")]
SettingsHash = Annotated[
    str | None, typer.Option("--settings-hash", metavar="HASH", help="Earlier settings; see `export versions`.")
]
ImageName = Annotated[str | None, typer.Option("--image", metavar="NAME", help="[default: the first]")]
Version = Annotated[
    int | None, typer.Option("--version", min=0, max=2**31 - 1, metavar="N", help="[default: the newest]")
]
EventId = Annotated[str | None, typer.Option("--event", metavar="ID", help="Of a moment tensor.")]
PlotFile = Annotated[Path | None, typer.Option(metavar="FILE", help="Also draw it, as .png or .pdf.")]
AsJson = Annotated[bool, typer.Option("--json", help="All of it, as JSON.")]
ModelFormat = Annotated[
    Literal["table", "cps", "fk", "nd"], typer.Option("--format", case_sensitive=False, help="Of the model's file.")
]
Wavefield = Annotated[str | None, typer.Option("--wavefield", metavar="Z|R|P|SH", help="Only this one of the image.")]
OutputFile = Annotated[Path | None, typer.Option("-o", "--output", metavar="FILE", help="Instead of standard output.")]
Workers = Annotated[
    int | None, typer.Option(min=1, max=512, metavar="N", help="Processes. [default: compute.workers, one a core]")
]
Cluster = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler. [default: compute.cluster]")]
Port = Annotated[int, typer.Option(min=0, max=65535, metavar="P", help="The port to listen on.")]
LogFormat = Annotated[logs.LogFormat | None, typer.Option(help="[default: log.format, plain]")]
TableFormat = Annotated[Literal["table", "csv", "json"], typer.Option("--format")]
Near = Annotated[str | None, typer.Option(metavar="LAT,LON", help="In degrees, north and east.")]


def settings_from(path: Path, *, with_paths: bool = False) -> "Settings":
    """Load the settings file. `with_paths` also requires its archives and inventories to exist."""
    from codawatch.config.loading import load_settings, missing_paths

    settings = load_settings(path)
    if with_paths and (missing := missing_paths(settings.volcanoes)):
        raise SettingsError("\n".join(f"{path}: {line}" for line in missing))
    return settings


def table_from(kind: type[TableType], given: Mapping[str, object], flags: Mapping[str, str]) -> TableType:
    """Validate options as a table of the settings. `flags` has those that are not named as their keys are."""
    from pydantic import ValidationError

    try:
        return kind.model_validate({key: value for key, value in given.items() if value is not None})
    except ValidationError as error:
        first = error.errors()[0]
        text = first["msg"].removeprefix("Value error, ")
        key = str(first["loc"][0]) if first["loc"] else text.split()[0]
        flag = flags.get(key, "--" + key.replace("_", "-"))
        raise UsageError(f"{flag}: {text.removeprefix(key).strip(' =')}") from None


def require_writable(output: Path | None, figure: Path | None) -> None:
    """Refuse output files that cannot be written, before long work whose result would be lost."""
    if figure and figure.suffix.lower() not in (".png", ".pdf"):
        raise UsageError(f"{figure}: the name should end in .png or .pdf")
    for path in (output, figure):
        if path and (path.is_dir() or not path.parent.is_dir()):
            raise UsageError(f"{path} cannot be written: it is a folder, or its folder does not exist")


def settings_with_logs(path: Path, log_format: logs.LogFormat | None, *, is_service: bool) -> "Settings":
    """Load the settings file, and log in the format that the option or else the file asks for."""
    logs.use_format(log_format or "plain", is_service=is_service)
    settings = settings_from(path)
    logs.use_format(log_format or settings.log.format, is_service=is_service)
    return settings


def with_cluster(settings: "Settings", address: str | None) -> "Settings":
    """Return the settings with the Dask scheduler that `--cluster` names, if it names one."""
    from codawatch.config.service import cluster_address

    try:
        given = {} if address is None else {"cluster": cluster_address(address)}
    except ValueError as error:
        raise UsageError(f"--cluster: {error}") from None
    return settings.model_copy(update={"compute": settings.compute.model_copy(update=given)})


def place_from(text: str, flag: str = "--near") -> tuple[float, float]:
    """Read a latitude and a longitude in degrees. The longitude comes back between -180 and 180."""
    match = re.fullmatch(r"\s*([-+]?\d+\.?\d*)\s*[,; ]\s*([-+]?\d+\.?\d*)\s*", text.replace("\u2212", "-"))
    if match is None or abs(float(match[1])) > 90 or not -180 <= float(match[2]) <= 360:
        raise UsageError(f"{flag}: {text[:40]!r} should be latitude and longitude in degrees, such as -21.244,55.713")
    latitude = float(match[1])
    longitude = float(match[2])
    return latitude, longitude - 360 if longitude > 180 else longitude


def numbers_from(text: str, flag: str, unit: str) -> list[float]:
    """Read a list of numbers, or first:last:step. With semicolons between them, a comma is the decimal mark."""
    cells = re.findall(r"[^\s,;:]+", text.replace(",", ".") if ";" in text else text)
    try:
        numbers = [float(cell.lower().removesuffix(unit)) for cell in cells or [""]]
        if ":" not in text:
            return numbers
        first, last, step = numbers
        count = min(int((last - first) / step + 1e-6) + 1, _LONGEST_RANGE)
        return [round(first + place * step, 6) for place in range(count)]
    except (ValueError, ArithmeticError):
        raise UsageError(f"{flag}: {text[:60]!r} should be in {unit}, such as 0.5,1,2 or 2:10:2") from None


def fdsn_source(name: str) -> "Source":
    """Return the source that `--fdsn` names: a data centre, or a URL."""
    from codawatch.config.addresses import fdsn_url
    from codawatch.config.sources import Source

    try:
        return Source(kind="fdsn", url=fdsn_url(name))
    except ValueError as error:
        raise UsageError(f"--fdsn: {error}") from None


def chosen_volcanoes(settings: "Settings", name: str | None) -> list["Volcano"]:
    """Return the volcano that `--volcano` names, or else all."""
    return list(settings.volcanoes) if name is None else [settings.volcano(name)]


def volcanoes_with(settings: "Settings", name: str | None, find: Callable[["Volcano"], Found]) -> dict[str, Found]:
    """
    Call `find` for each chosen volcano, and return what it gives by the volcano's name.

    A volcano for which it raises `NotFoundError`, as for a band that only others have, is left out. That is an error
    only if none is left.
    """
    by_volcano = {}
    errors = []
    for volcano in chosen_volcanoes(settings, name):
        try:
            by_volcano[volcano.name] = find(volcano)
        except NotFoundError as error:
            errors.append(f"{volcano.name}: {error}")
    if not by_volcano:
        raise NotFoundError("\n".join(errors))
    return by_volcano


def only_volcano(settings: "Settings", name: str | None) -> "Volcano":
    """Return the volcano that `--volcano` names. It may be left out if the settings have only one."""
    volcano, *others = chosen_volcanoes(settings, name)
    if others:
        raise UsageError(f"choose one with --volcano: {', '.join(known.name for known in settings.volcanoes)}")
    return volcano


@contextmanager
def existing_store(settings: "Settings") -> Iterator["Store"]:
    """Open the store and bring it up to date. It is an error if no run has created it yet."""
    from codawatch.store import Store
    from codawatch.store.schema import migrate, stored_revision

    with Store(settings.store_url) as store:
        if stored_revision(store) is None:
            raise CodawatchError(f"database {store.name} holds no results yet; `codawatch run` makes them")
        migrate(store)
        yield store


@contextmanager
def ready_store(settings: "Settings") -> Iterator["Store"]:
    """Open the store, which is created or brought up to date if need be."""
    from codawatch.store import Store
    from codawatch.store.schema import migrate

    with Store(settings.store_url) as store:
        migrate(store)
        yield store


def worker_count(settings: "Settings", given: int | None) -> int:
    """Return the number of processes that `--workers` or the settings ask for, or else one for each core."""
    from codawatch.planning.resources import available_cores

    return given or settings.compute.workers or available_cores()
