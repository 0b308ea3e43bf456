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
    from codawatch.config.images import Image
    from codawatch.earthquakes.queries.event_records import EventRecord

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
    from codawatch.products.images.rows import PEAK_COLUMNS, file_image

    if bool(catalog) != bool(inventory):
        raise UsageError("--catalog and --inventory go together")
    given = {"preset": preset, "frequency_hz": band, "whiten_hz": whiten or None, "model_top_m": model_top_m}
    given |= {"window_s": window_s, "max_lag_s": max_lag_s, "min_magnitude": min_magnitude, "min_snr": min_snr}
    settings = _settings(given | {"moveout": moveout, "flat_earth": flat_earth, "wavefields": wavefield or "Z"})
    selects = bool(catalog) if select is None else select
    if not selects and (min_snr or min_magnitude):
        raise UsageError("--min-snr and --min-magnitude apply only with --select")
    imager = FileImager(settings, full_model(model, settings.model_top_m), selects)
    try:
        if catalog and inventory:
            records = imager.of_catalog(files, catalog, inventory)
        else:
            read = imager.read_sac(files)
            letters = {one.letter for one in read}
            held = "Z" if "Z" in letters or not letters else "SH" if letters == {"T"} else "R"
            imager.image = settings = settings.model_copy(update={"wavefields": (wavefield or held,)})
            records = imager.of_sac(read)
    finally:
        warn_of(imager.notes)
    usable = _usable(records)
    assembler = Assembler(settings, imager.model, settings.wavefields[0], settings.frequency_hz[0])
    traces = list(assembler.traces(usable))
    if plot:
        from codawatch.products.images.figures import overview_figure

        write_figure(lambda: overview_figure(assembler, usable, traces), plot)
    result = file_image(traces, records)
    if as_json:
        print(json.dumps(result, allow_nan=False))
    elif result["reflectors"]:
        columns = PEAK_COLUMNS[:-1]
        print_table(columns, [[str(row[name]) for name in columns] for row in result["reflectors"]], indent="")
    else:
        print("no confident reflector")


def _settings(given: dict[str, Any]) -> "Image":
    from codawatch.config.images import Image, image_rate_hz

    settings = options.table_from(Image, given, _OPTIONS)
    band = settings.frequency_hz[0]
    # Fine enough to read a trough's time straight off the samples.
    rate_hz = image_rate_hz(settings, (band[0], 2.4 * band[1])) if given["frequency_hz"] else None
    return settings.model_copy(update={"frequency_hz": (band,), "sampling_rate_hz": rate_hz})


def _usable(records: list["EventRecord"]) -> list["EventRecord"]:
    refused = [one for one in records if one.measured.samples is None]
    warn_of([f"{one.event} at {one.station} is left out: {one.measured.reason}" for one in refused])
    counts = Counter(one.measured.status for one in records)
    summary = ", ".join(f"{count} {status}" for status, count in counts.most_common())
    if len(refused) == len(records):
        raise CodawatchError(f"no record can be used: {summary or 'the files hold none of an event'}")
    tell(f"records: {summary}")
    return [one for one in records if one.measured.samples is not None]
