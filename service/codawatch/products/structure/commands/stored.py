"""`codawatch export structure`, `export joint`, `export model` and `request`"""

from pathlib import Path
from typing import Annotated, Literal

import typer

from codawatch import times
from codawatch.terminal import options
from codawatch.terminal.output import tell, write_text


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
    from codawatch.products.structure.stored import TABLES, StructureQuery

    settings = options.settings_from(config)
    row_type, rows, _ = TABLES[table]
    with options.existing_store(settings) as store:
        query = StructureQuery(store, options.only_volcano(settings, volcano), version, pair)
        write_text(csv_chunks(tuple(row_type.__annotations__), rows(query)), output)


def export_joint(
    table: Annotated[
        Literal["receiver", "rayleigh", "records", "corridors", "marginals", "parameters", "fits"],
        typer.Argument(case_sensitive=False),
    ] = "corridors",
    volcano: options.VolcanoName = None,
    version: options.Version = None,
    depth_km: Annotated[
        list[float] | None, typer.Option(min=0, max=660, metavar="D", help="Of marginals; may be repeated.")
    ] = None,
    output: options.OutputFile = None,
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """The joint model and its observables as CSV."""
    from codawatch.formats.text_tables.csv_text import csv_chunks
    from codawatch.products.joint.stored import TABLES, JointQuery

    settings = options.settings_from(config)
    row_type, rows, _ = TABLES[table]
    with options.existing_store(settings) as store:
        query = JointQuery(store, options.only_volcano(settings, volcano), version, tuple(depth_km or ()))
        write_text(csv_chunks(tuple(row_type.__annotations__), rows(query)), output)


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
    from codawatch.products.joint.stored import JointQuery
    from codawatch.products.structure.stored import StructureQuery

    settings = options.settings_from(config)
    with options.existing_store(settings) as store:
        chosen = options.only_volcano(settings, volcano)
        query = StructureQuery(
            store, chosen, JointQuery(store, chosen, version).inversion.id if joint else version, pair
        )
        write_text([query.model_text(form, start)], output)


def request_dispersion(
    volcano: options.VolcanoName = None, config: options.SettingsFile = options.DEFAULT_SETTINGS
) -> None:
    """Have the dispersion curves measured and inverted again."""
    _request("dispersion", volcano, config)


def request_joint(volcano: options.VolcanoName = None, config: options.SettingsFile = options.DEFAULT_SETTINGS) -> None:
    """Have the joint model sampled again."""
    _request("joint", volcano, config)


def _request(product: str, volcano: str | None, config: Path) -> None:
    from codawatch.planning.versions import ask_for

    settings = options.settings_from(config)
    with options.ready_store(settings) as store:
        ask_for(store, options.only_volcano(settings, volcano), product, times.now())
    tell("it is due; a running service takes it up, or else `codawatch run`")
