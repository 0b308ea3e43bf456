"""`codawatch init`"""

from pathlib import Path
from typing import Annotated, Literal

import typer

from codawatch import times
from codawatch.errors import UsageError
from codawatch.terminal import options
from codawatch.terminal.output import tell, write_text


def init(
    archive: Annotated[
        Path | None, typer.Argument(exists=True, help="An SDS tree, or a folder of miniSEED or SAC files.")
    ] = None,
    inventory: Annotated[
        list[Path] | None,
        typer.Option(exists=True, help="StationXML or dataless SEED, a file or a folder. [default: any in ARCHIVE]"),
    ] = None,
    fdsn: Annotated[str | None, typer.Option(metavar="NAME", help="Instead of ARCHIVE: a data centre or URL.")] = None,
    near: options.Near = None,
    radius_km: Annotated[float, typer.Option(min=0.001, max=2000, metavar="R", help="Around --near.")] = 20,
    start: Annotated[str | None, typer.Option(metavar="DATE", help="With --fdsn. [default: 30 days ago]")] = None,
    end: Annotated[str | None, typer.Option(metavar="DATE", help="With --fdsn. [default: keep monitoring]")] = None,
    name: Annotated[str | None, typer.Option(help="The volcano's name. [default: that of the folder]")] = None,
    preset: Annotated[
        Literal["monitoring", "lascar"] | None,
        typer.Option(help="The recommended settings, or a published study's. [default: monitoring]"),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the settings file if it exists.")] = False,
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """Write a commented settings file from what an archive, or a data centre, holds."""
    from codawatch.config.fields import as_day, clean_name
    from codawatch.waveforms import starter

    if config.exists() and not force:
        raise UsageError(f"{config} exists; name another file with -c, or replace it with --force")
    if name is None:
        folder_name = archive.resolve().stem[:100] if archive else ""
        name = folder_name or "volcano"
    try:
        name = clean_name(name)
    except ValueError as error:
        raise UsageError(f"--name {error}") from None
    folder = config.absolute().parent
    if archive and not (fdsn or near or start or end):
        holdings = starter.from_archive(archive, inventory or [], folder)
    elif fdsn and near and not archive:
        try:
            first, last = (times.from_date(as_day(day)) if day else None for day in (start, end))
        except ValueError as error:
            raise UsageError(str(error)) from None
        if first and last and last < first:
            raise UsageError(f"--end ({end}) is before --start ({start})")
        latitude, longitude = options.place_from(near)
        circle = (latitude, longitude, radius_km)
        holdings = starter.from_fdsn(options.fdsn_source(fdsn), circle, first, last, inventory or [], folder)
    else:
        raise UsageError(
            "give either ARCHIVE, or --fdsn NAME with --near LAT,LON (and then --start and --end if wanted)"
        )
    write_text([starter.settings_text(holdings, name, preset or "monitoring")], config)
    tell(f"wrote {config}; next: `codawatch check`, then `codawatch run`")
