"""`codawatch plot`"""

from pathlib import Path
from typing import Annotated, Literal

import typer

from codawatch.cli import options
from codawatch.cli.output import tell, write_file
from codawatch.errors import UsageError


def plot(
    kind: Annotated[
        Literal["dvv", "pair", "network"],
        typer.Argument(help="Every pair; one pair's matrices; or one band's stations and alerts."),
    ] = "dvv",
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help="A .png or .pdf. [default: KIND.png]")
    ] = None,
    volcano: options.VolcanoName = None,
    band: options.BandName = None,
    pair: options.Pair = None,
    start: options.Start = None,
    end: options.End = None,
    settings_hash: options.SettingsHash = None,
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """Draw a figure as PNG or PDF."""
    from codawatch.cli.export import require_run
    from codawatch.report import figures
    from codawatch.report.network_figure import network_figure
    from codawatch.report.selection import Query, select_one, select_series

    output = output or Path(f"{kind}.png")
    if output.suffix.lower() not in (".png", ".pdf"):
        raise UsageError(f"{output}: the name should end in .png or .pdf")
    settings, query = options.settings_from(config), Query.parse(band, pair, start, end, settings_hash)
    chosen = options.only_volcano(settings, volcano)
    with options.existing_store(settings) as store:
        require_run(store, [chosen], query)
        if kind == "dvv":
            figure = figures.dvv_figure(store, select_series(store, chosen, query), query.period)
        elif kind == "network":
            figure = network_figure(store, chosen, query)
        else:
            figure = figures.pair_figure(store, select_one(store, chosen, query), query.period)
    write_file([figures.render(figure, "pdf" if output.suffix.lower() == ".pdf" else "png")], output)
    tell(f"wrote {output}")
