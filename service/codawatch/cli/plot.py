"""`codawatch plot`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from codawatch.terminal import options
from codawatch.terminal.output import write_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(
    kind: Annotated[
        Literal[
            "dvv",
            "pair",
            "network",
            "events",
            "section",
            "depth",
            "record-section",
            "dispersion",
            "model",
            "joint",
            "tensor",
            "ratios",
        ],
        typer.Argument(
            help="Every pair; one pair's matrices; one band's stations and alerts; "
            "three views of an image; three of the velocity structure; the joint model; "
            "a moment tensor; or two models' amplitude ratios."
        ),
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
    image: options.ImageName = None,
    version: options.Version = None,
    wavefield: options.Wavefield = None,
    station: Annotated[str | None, typer.Option(metavar="NET.STA", help="Of the image. [default: array]")] = None,
    max_depth_km: Annotated[float | None, typer.Option(min=1, max=1500, metavar="D", help="That is drawn.")] = None,
    event: options.EventId = None,
    config: options.SettingsFile = options.DEFAULT_SETTINGS,
) -> None:
    """Draw a figure as PNG or PDF."""
    from codawatch.products.dvv.commands.export import require_run
    from codawatch.products.dvv.figures import series as figures
    from codawatch.products.dvv.figures.network import network_figure
    from codawatch.products.dvv.rows.selection import Query, select_one, select_series
    from codawatch.products.images.figures import image_figure
    from codawatch.products.images.stored import ImageQuery
    from codawatch.products.joint.figures import joint_figure
    from codawatch.products.joint.stored import JointQuery
    from codawatch.products.structure.figures import structure_figure
    from codawatch.products.structure.stored import StructureQuery
    from codawatch.products.tensors.figures import stored_figure
    from codawatch.products.tensors.stored import TensorQuery

    settings = options.settings_from(config)
    chosen = options.only_volcano(settings, volcano)

    def draw() -> "Figure":
        with options.existing_store(settings) as store:
            if kind in ("events", "section", "depth"):
                asked = ImageQuery(store, chosen, image, version, wavefield, band, station)
                return image_figure(asked, kind, max_depth_km)
            if kind in ("record-section", "dispersion", "model"):
                return structure_figure(StructureQuery(store, chosen, version, pair), kind)
            if kind == "joint":
                return joint_figure(JointQuery(store, chosen, version).posterior(), chosen.name, max_depth_km)
            query = Query.parse(band, pair, start, end, settings_hash)
            if kind in ("tensor", "ratios"):
                return stored_figure(TensorQuery(store, chosen, event, settings_hash, query.period), kind)
            require_run(store, [chosen], query)
            if kind == "dvv":
                return figures.dvv_figure(store, select_series(store, chosen, query), query.period)
            if kind == "network":
                return network_figure(store, chosen, query)
            return figures.pair_figure(store, select_one(store, chosen, query), query.period)

    write_figure(draw, output or Path(f"{kind}.png"))
