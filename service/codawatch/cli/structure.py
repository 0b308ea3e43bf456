"""`codawatch export structure`, `export model` and `request`"""

from typing import Annotated, Literal

import typer

from codawatch import times
from codawatch.cli import options
from codawatch.cli.output import tell, write_text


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
    from codawatch.report.csv_text import csv_chunks
    from codawatch.report.structure import TABLES, StructureQuery

    settings, (row_type, rows, _) = options.settings_from(config), TABLES[table]
    with options.existing_store(settings) as store:
        query = StructureQuery(store, options.only_volcano(settings, volcano), version, pair)
        write_text(csv_chunks(tuple(row_type.__annotations__), rows(query)), output)


def export_model(
    volcano: options.VolcanoName = None,
    version: options.Version = None,
    pair: Annotated[str | None, typer.Option(metavar="A:B", help="[default: array]")] = None,
    start: Annotated[str | None, typer.Option(metavar="NAME", help="Its starting model. [default: the best]")] = None,
    form: options.ModelFormat = "table",
    output: options.OutputFile = None,
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """A stored velocity model as a file for other programs."""
    from codawatch.report.structure import StructureQuery

    settings = options.settings_from(config)
    with options.existing_store(settings) as store:
        query = StructureQuery(store, options.only_volcano(settings, volcano), version, pair)
        write_text([query.model_text(form, start)], output)


def request(
    product: Annotated[Literal["dispersion"], typer.Argument(case_sensitive=False)],
    volcano: options.VolcanoName = None,
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """Make a periodic product due now."""
    from codawatch.pipelines.structure.versions import ask_for

    settings = options.settings_from(config)
    with options.ready_store(settings) as store:
        ask_for(store, options.only_volcano(settings, volcano), product, times.now())
    tell("it is due; a running service takes it up, or else `codawatch run`")
