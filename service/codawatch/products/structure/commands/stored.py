"""`codawatch export structure`, `export model` and `request dispersion`"""

from typing import Annotated, Literal

import typer

from codawatch.terminal import options
from codawatch.terminal.output import write_text
from codawatch.terminal.requests import request_version


def export_structure(
    table: Annotated[
        Literal["curves", "paths", "models", "layers", "fits", "sensitivity", "kernels", "versions"],
        typer.Argument(case_sensitive=False),
    ] = "curves",
    volcano: options.VolcanoName = None,
    version: options.Version = None,
    pair: Annotated[str | None, typer.Option(metavar="A:B", help="Only this pair, or `array`.")] = None,
    output: options.OutputFile = None,
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """Dispersion curves, models and the depths that dv/v senses, as CSV."""
    from codawatch.formats.text_tables.csv_text import csv_chunks
    from codawatch.products.structure.stored.exports import TABLES
    from codawatch.products.structure.stored.query import StructureQuery

    settings = options.settings_from(config)
    export = TABLES[table]
    with options.existing_store(settings) as store:
        query = StructureQuery(store, options.only_volcano(settings, volcano), version, pair)
        write_text(csv_chunks(export.columns, export.rows(query)), output)


def export_model(
    volcano: options.VolcanoName = None,
    version: options.Version = None,
    pair: Annotated[str | None, typer.Option(metavar="A:B", help="[default: array]")] = None,
    start: Annotated[str | None, typer.Option(metavar="NAME", help="Its starting model. [default: the best]")] = None,
    joint: Annotated[bool, typer.Option("--joint", help="The joint model, and not that of the noise alone.")] = False,
    form: options.ModelFormat = "table",
    output: options.OutputFile = None,
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """A stored velocity model as a file for other programs."""
    from codawatch.products.joint import JointQuery
    from codawatch.products.structure.stored.query import StructureQuery

    settings = options.settings_from(config)
    with options.existing_store(settings) as store:
        chosen = options.only_volcano(settings, volcano)
        if joint:
            version = JointQuery(store, chosen, version).inversion.number
        query = StructureQuery(store, chosen, version, pair)
        write_text([query.model_text(form, start)], output)


def request_dispersion(
    volcano: options.VolcanoName = None, config: options.SettingsFile = options.DEFAULT_SETTINGS
) -> None:
    """Have the dispersion curves measured and inverted again."""
    request_version("dispersion", "structure", volcano, config)
