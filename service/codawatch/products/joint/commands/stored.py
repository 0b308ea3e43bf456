"""`codawatch export joint` and `codawatch request joint`"""

from typing import Annotated, Literal

import typer

from codawatch.terminal import options
from codawatch.terminal.output import write_text
from codawatch.terminal.requests import request_version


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
    chosen = TABLES[table]
    with options.existing_store(settings) as store:
        query = JointQuery(store, options.only_volcano(settings, volcano), version, tuple(depth_km or ()))
        write_text(csv_chunks(chosen.columns, chosen.rows(query)), output)


def request_joint(volcano: options.VolcanoName = None, config: options.SettingsFile = options.DEFAULT_SETTINGS) -> None:
    """Have the joint model sampled again."""
    request_version("joint", "joint", volcano, config)
