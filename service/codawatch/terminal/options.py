"""Options and steps that several commands share."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

import typer

from codawatch.errors import CodawatchError, SettingsError, UsageError
from codawatch.terminal import logs

if TYPE_CHECKING:
    from codawatch.config import Settings, Volcano
    from codawatch.config.fields import Table
    from codawatch.config.sources import Source
    from codawatch.store import Store

DEFAULT_SETTINGS = Path("codawatch.toml")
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
    """`with_paths` also requires the archives and inventories to exist."""
    from codawatch.config.loading import load_settings, missing_paths

    settings = load_settings(path)
    if with_paths and (missing := missing_paths(settings.volcanoes)):
        raise SettingsError("\n".join(f"{path}: {line}" for line in missing))
    return settings


def table_from(kind: type[TableType], given: dict[str, Any], flags: dict[str, str]) -> TableType:
    """Options as a table of the settings. `flags` has those that are not named as their keys are."""
    from pydantic import ValidationError

    try:
        return kind.model_validate({key: value for key, value in given.items() if value is not None})
    except ValidationError as error:
        first = error.errors()[0]
        text = first["msg"].removeprefix("Value error, ")
        key = str(first["loc"][0]) if first["loc"] else text.split()[0]
        raise UsageError(
            f"{flags.get(key, '--' + key.replace('_', '-'))}: {text.removeprefix(key).strip(' =')}"
        ) from None


def require_writable(output: Path | None, figure: Path | None) -> None:
    """Before long work, whose result would be lost."""
    if figure and figure.suffix.lower() not in (".png", ".pdf"):
        raise UsageError(f"{figure}: the name should end in .png or .pdf")
    for path in filter(None, (output, figure)):
        if not path.parent.is_dir() or path.is_dir():
            raise UsageError(f"{path} cannot be written: it is a folder, or its folder does not exist")


def settings_with_logs(path: Path, log_format: logs.LogFormat | None, *, is_service: bool) -> "Settings":
    logs.use_format(log_format or "plain", is_service=is_service)
    settings = settings_from(path)
    logs.use_format(log_format or settings.log.format, is_service=is_service)
    return settings


def with_cluster(settings: "Settings", address: str | None) -> "Settings":
    from codawatch.config.service import cluster_address

    try:
        given = {} if address is None else {"cluster": cluster_address(address)}
    except ValueError as error:
        raise UsageError(f"--cluster: {error}") from None
    return settings.model_copy(update={"compute": settings.compute.model_copy(update=given)})


def place_from(text: str, flag: str = "--near") -> tuple[float, float]:
    match = re.fullmatch(r"\s*([-+]?\d+\.?\d*)\s*[,; ]\s*([-+]?\d+\.?\d*)\s*", text.replace("\u2212", "-"))
    if match is None or abs(float(match[1])) > 90 or not -180 <= float(match[2]) <= 360:
        raise UsageError(f"{flag}: {text[:40]!r} should be latitude and longitude in degrees, such as -21.244,55.713")
    return float(match[1]), float(match[2]) - 360 * (float(match[2]) > 180)


def numbers_from(text: str, flag: str, unit: str) -> list[float]:
    """A list, or first:last:step. With semicolons between them, a comma is the decimal mark."""
    cells = re.findall(r"[^\s,;:]+", text.replace(",", ".") if ";" in text else text)
    try:
        found = [float(cell.lower().removesuffix(unit)) for cell in cells or [""]]
        if ":" not in text:
            return found
        first, last, step = found
        return [round(first + n * step, 6) for n in range(min(int((last - first) / step + 1e-6) + 1, 1000))]
    except (ValueError, ArithmeticError):
        raise UsageError(f"{flag}: {text[:60]!r} should be in {unit}, such as 0.5,1,2 or 2:10:2") from None


def fdsn_source(name: str) -> "Source":
    from codawatch.config.addresses import fdsn_url
    from codawatch.config.sources import Source

    try:
        return Source(kind="fdsn", url=fdsn_url(name))
    except ValueError as error:
        raise UsageError(f"--fdsn: {error}") from None


def chosen_volcanoes(settings: "Settings", name: str | None) -> list["Volcano"]:
    return list(settings.volcanoes) if name is None else [settings.volcano(name)]


def only_volcano(settings: "Settings", name: str | None) -> "Volcano":
    volcano, *others = chosen_volcanoes(settings, name)
    if others:
        raise UsageError(f"choose one with --volcano: {', '.join(one.name for one in settings.volcanoes)}")
    return volcano


@contextmanager
def existing_store(settings: "Settings") -> Iterator["Store"]:
    from codawatch.store import Store
    from codawatch.store.schema import migrate, stored_revision

    with Store(settings.store_url) as store:
        if stored_revision(store) is None:
            raise CodawatchError(f"database {store.name} holds no results yet; `codawatch run` makes them")
        migrate(store)
        yield store


@contextmanager
def ready_store(settings: "Settings") -> Iterator["Store"]:
    """Created if need be."""
    from codawatch.store import Store
    from codawatch.store.schema import migrate

    with Store(settings.store_url) as store:
        migrate(store)
        yield store
