"""What the figures of all products share: colours, axes, and saving."""

import io
import threading
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

# Okabe and Ito's colour-blind-safe set without its yellow, then three of Tol's.
COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#000000",
    "#882255",
    "#999933",
    "#332288",
)
_DRAWING = threading.Lock()  # matplotlib's font cache is not thread-safe


def render(figure: Figure, kind: Literal["png", "pdf"]) -> bytes:
    """Return a figure as the bytes of a file."""
    content = io.BytesIO()
    with _DRAWING:
        figure.savefig(content, format=kind, dpi=130)
    return content.getvalue()


def plot_dates(seconds: Sequence[float]) -> Any:
    """Convert seconds since 1970 to matplotlib's dates."""
    return dates.date2num(np.array(seconds, "int64").astype("datetime64[s]"))  # type: ignore[no-untyped-call]


def date_axis(axis: Any) -> None:
    """Give an axis concise date labels."""
    locator = dates.AutoDateLocator(minticks=3)  # type: ignore[no-untyped-call]
    axis.set_major_locator(locator)
    axis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]


def titled(title: str, width: float, height: float) -> Figure:
    """Return an empty figure of this size in inches. The title is plain text, whatever signs it holds."""
    figure = Figure(figsize=(width, height), layout="constrained")
    figure.suptitle(title, fontweight="bold", parse_math=False)
    return figure


def period_axis(axes: Axes) -> None:
    """Make the horizontal axis a logarithmic one of periods."""
    axes.set(xscale="log", xlabel="period (s)")
    axes.xaxis.set(
        major_locator=LogLocator(subs=(1, 2, 3, 5, 7)), major_formatter="{x:g}", minor_formatter=NullFormatter()
    )
