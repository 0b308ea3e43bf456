"""The joint model as it is stored: the parts of a version, and its summary."""

from typing import Generic, Literal, NotRequired, TypedDict, TypeVar

from codawatch.products.joint.rows import CorridorRow, JointFitRow, ParameterRow

Property = Literal["vs_km_s", "vp_vs", "density_g_cm3"]
PROPERTIES: tuple[Property, ...] = ("vs_km_s", "vp_vs", "density_g_cm3")

# The lower edge of the first bin, the upper edge of the last, and the number of models in each. In JSON it is a list.
Histogram = tuple[float, float, list[int]]

_Row = TypeVar("_Row")


class TablePart(TypedDict, Generic[_Row]):
    """A part that is one table."""

    rows: list[_Row]


class Marginals(TypedDict):
    """For each property, a histogram of the sampled models at each depth."""

    depth_km: list[float]
    vs_km_s: list[Histogram]
    vp_vs: list[Histogram]
    density_g_cm3: list[Histogram]


class PosteriorSummary(TypedDict):
    """The final model, and whether to believe it."""

    status: str  # "ok", "not_converged", "poor_fit" or "prior"
    reason: str  # empty if it is ok
    r_hat: float  # the worst of any parameter, and of the misfit
    samples: float  # independent ones; likewise the fewest
    acceptance: float  # the share of the steps after burn-in that were accepted
    misfit: float  # of the final model: the rms of its residuals over their errors
    misfits: dict[str, float]  # the same for each kind of data
    at_bounds: list[str]  # the parameters that press against a bound of their prior
    layers: dict[str, list[float]]  # the final model, as `Layers.as_lists` gives it
    periods_s: list[float] | None  # the shortest and the longest that were fitted; None without Rayleigh waves
    elevation_m: NotRequired[float]  # of zero depth; a model made from files has none


class Posterior(TypedDict):
    """All that an inversion gives. Each entry but the summary is stored as a part of that name."""

    summary: PosteriorSummary
    parameters: TablePart[ParameterRow]
    fits: TablePart[JointFitRow]
    corridors: TablePart[CorridorRow]
    marginals: Marginals
