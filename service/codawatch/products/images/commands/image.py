"""`codawatch image`"""

import json
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from codawatch.errors import CodawatchError, UsageError
from codawatch.terminal import options
from codawatch.terminal.output import print_table, tell, warn_of, write_figure

if TYPE_CHECKING:
    from codawatch.config.products.images import Image
    from codawatch.earthquakes.queries.event_records import EventRecord
    from codawatch.formats.event_files import SacRecord
    from codawatch.products.images.queries import PeakRow

# The option to name when a setting is refused.
_OPTIONS = {
    "frequency_hz": "--band",
    "whiten_hz": "--whiten",
    "wavefields": "--wavefield",
    "sampling_rate_hz": "--band",
}


def image(
    files: Annotated[list[Path], typer.Argument(exists=True, help="SAC or miniSEED files, or folders of them.")],
    preset: Annotated[Literal["galapagos", "planchon-peteroa"], typer.Option(case_sensitive=False)] = "galapagos",
    band: Annotated[
        tuple[float, float] | None, typer.Option(metavar="LO HI", help="In Hz. [default: the preset's first]")
    ] = None,
    whiten: Annotated[float | None, typer.Option(metavar="HZ", help="Width of the whitening; 0 for none.")] = None,
    wavefield: Annotated[
        Literal["Z", "R", "P", "SH"] | None,
        typer.Option(case_sensitive=False, help="[default: Z, or what the files hold]"),
    ] = None,
    catalog: Annotated[list[Path] | None, typer.Option(exists=True, dir_okay=False, metavar="FILE")] = None,
    inventory: Annotated[list[Path] | None, typer.Option(exists=True, metavar="FILE")] = None,
    model: Annotated[Path | None, typer.Option(exists=True, dir_okay=False, metavar="FILE", help="Over ak135.")] = None,
    model_top_m: Annotated[float | None, typer.Option(metavar="M", help="Elevation of the model's depth zero.")] = None,
    window_s: Annotated[float | None, typer.Option(metavar="S")] = None,
    max_lag_s: Annotated[float | None, typer.Option(metavar="S")] = None,
    min_magnitude: Annotated[float | None, typer.Option(metavar="M")] = None,
    min_snr: Annotated[float | None, typer.Option(metavar="RATIO")] = None,
    select: Annotated[
        bool | None, typer.Option(help="Refuse small, shallow-angle and noisy events. [default: with --catalog]")
    ] = None,
    moveout: Annotated[bool, typer.Option(help="Correct to vertical incidence.")] = True,
    flat_earth: Annotated[bool, typer.Option("--flat-earth", help="For records simulated in flat layers.")] = False,
    plot: options.PlotFile = None,
    as_json: Annotated[bool, typer.Option("--json", help="The trace too, as JSON.")] = False,
) -> None:
    """A reflection image from records of distant earthquakes."""
    from codawatch.formats.models import full_model
    from codawatch.products.images.assembling import Assembler
    from codawatch.products.images.from_files import FileImager
    from codawatch.products.images.rows import file_image

    if bool(catalog) != bool(inventory):
        raise UsageError("--catalog and --inventory go together")
    settings = _settings(
        {
            "preset": preset,
            "frequency_hz": band,
            "whiten_hz": whiten or None,
            "model_top_m": model_top_m,
            "window_s": window_s,
            "max_lag_s": max_lag_s,
            "min_magnitude": min_magnitude,
            "min_snr": min_snr,
            "moveout": moveout,
            "flat_earth": flat_earth,
            "wavefields": wavefield or "Z",
        }
    )
    selects = bool(catalog) if select is None else select
    if not selects and (min_snr or min_magnitude):
        raise UsageError("--min-snr and --min-magnitude apply only with --select")
    imager = FileImager(settings, full_model(model, settings.model_top_m), selects)
    try:
        if catalog and inventory:
            records = imager.of_catalog(files, catalog, inventory)
        else:
            sac_files = imager.read_sac(files)
            settings = settings.model_copy(update={"wavefields": (wavefield or _wavefield_in(sac_files),)})
            imager.image = settings
            records = imager.of_sac(sac_files)
    finally:
        warn_of(imager.notes)
    usable = _usable(records)
    assembler = Assembler(settings, imager.model, settings.wavefields[0], settings.frequency_hz[0])
    traces = assembler.traces(usable)
    if plot:
        from codawatch.products.images.figures import overview_figure

        write_figure(lambda: overview_figure(assembler, usable, traces), plot)
    if as_json:
        print(json.dumps(file_image(traces, records), allow_nan=False))
    else:
        _print_reflectors(traces[0].reflectors)


def _settings(given: dict[str, Any]) -> "Image":
    """The settings of an image with one band: that which is given, or the preset's first."""
    from codawatch.config.products.images import Image, image_rate_hz

    settings = options.table_from(Image, given, _OPTIONS)
    band = settings.frequency_hz[0]
    rate_hz = None
    if given["frequency_hz"]:
        low_hz, high_hz = band
        # Fine enough to read a trough's time straight off the samples.
        rate_hz = image_rate_hz(settings, (low_hz, 2.4 * high_hz))
    return settings.model_copy(update={"frequency_hz": (band,), "sampling_rate_hz": rate_hz})


def _wavefield_in(files: list["SacRecord"]) -> str:
    letters = {file.letter for file in files}
    if "Z" in letters or not letters:
        return "Z"
    return "SH" if letters == {"T"} else "R"


def _usable(records: list["EventRecord"]) -> list["EventRecord"]:
    """The records that have an autocorrelation. The user is told of the others, and it is an error if none has."""
    usable = [record for record in records if record.measured.samples is not None]
    refused = [record for record in records if record.measured.samples is None]
    warn_of([f"{record.event} at {record.station} is left out: {record.measured.reason}" for record in refused])
    counts = Counter(record.measured.status for record in records)
    summary = ", ".join(f"{count} {status}" for status, count in counts.most_common())
    if not usable:
        raise CodawatchError(f"no record can be used: {summary or 'the files hold none of an event'}")
    tell(f"records: {summary}")
    return usable


def _print_reflectors(reflectors: list["PeakRow"]) -> None:
    if not reflectors:
        print("no confident reflector")
        return
    columns = [name for name in reflectors[0] if name != "doubt"]
    rows = []
    for reflector in reflectors:
        rows.append([str(value) for name, value in reflector.items() if name in columns])
    print_table(columns, rows, indent="")
