"""`codawatch plot`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from codawatch.products import PRODUCTS
from codawatch.terminal import options
from codawatch.terminal.output import write_figure

_PRODUCT_OF = {kind: product for product in PRODUCTS for kind in product.figures}
_KINDS_HELP = "; ".join(f"{kind}: {product.figures[kind]}" for kind, product in _PRODUCT_OF.items()) + "."

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    _Kind = str
else:
    _Kind = Literal[tuple(_PRODUCT_OF)]  # Typer offers and checks the choices of a Literal


def plot(
    kind: Annotated[_Kind, typer.Argument(help=_KINDS_HELP)] = "dvv",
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
    from codawatch.products.contributions import FigureRequest

    settings = options.settings_from(config)
    chosen = options.only_volcano(settings, volcano)
    request = FigureRequest(
        kind=kind,
        band=band,
        pair=pair,
        start=start,
        end=end,
        settings_hash=settings_hash,
        image=image,
        version=version,
        wavefield=wavefield,
        station=station,
        max_depth_km=max_depth_km,
        event=event,
    )

    def draw() -> "Figure":
        with options.existing_store(settings) as store:
            return _PRODUCT_OF[kind].draw(store, chosen, request)

    write_figure(draw, output or Path(f"{kind}.png"))
