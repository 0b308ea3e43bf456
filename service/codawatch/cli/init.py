"""`codawatch init`"""

from pathlib import Path
from typing import Annotated, Literal

import typer

from codawatch.cli import options
from codawatch.cli.output import tell, write_text
from codawatch.errors import UsageError


def init(
    archive: Annotated[Path, typer.Argument(exists=True, help="An SDS tree, or a folder of miniSEED or SAC files.")],
    inventory: Annotated[
        list[Path] | None,
        typer.Option(exists=True, help="StationXML or dataless SEED, a file or a folder. [default: any in ARCHIVE]"),
    ] = None,
    name: Annotated[str | None, typer.Option(help="The volcano's name. [default: that of the folder]")] = None,
    preset: Annotated[Literal["lascar"] | None, typer.Option(help="Use a published study's settings.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the settings file if it exists.")] = False,
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """Write a commented settings file from what an archive holds."""
    from codawatch.config.fields import clean_name
    from codawatch.pipelines.starter import starter_settings

    if config.exists() and not force:
        raise UsageError(f"{config} exists; name another file with -c, or replace it with --force")
    try:
        name = clean_name(archive.resolve().stem[:100] or "volcano" if name is None else name)
    except ValueError as error:
        raise UsageError(f"--name {error}") from None
    write_text([starter_settings(archive, inventory or [], name, config.absolute().parent, preset)], config)
    tell(f"wrote {config}; next: `codawatch check`, then `codawatch run`")
