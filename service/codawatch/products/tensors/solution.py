"""
A moment tensor solution, as the store keeps it, `/tensors/solution` serves it and `moment-tensor --json` prints it.

The docstrings and descriptions here are shown in the OpenAPI document.
"""

from typing import Annotated, Literal, cast

from pydantic import Field
from typing_extensions import TypedDict

from codawatch.science.source.misfit import Norm
from codawatch.science.source.search import Kind
from codawatch.sentences import Sentence

Wave = Literal["surface", "body"]

_Sensor = Annotated[str, Field(description="The sensor: NET.STA.LOC and the first two letters of its channels")]
_Gamma = Annotated[float, Field(description="Longitude on the lune in degrees: 0 for a double couple, ±30 for a CLVD")]
_Delta = Annotated[float, Field(description="Latitude on the lune in degrees: -90 for implosion, 90 for explosion")]
_VarianceReduction = Annotated[float, Field(description="In percent, by `variance_reduction_definition`")]
_PolarityErrors = Annotated[int, Field(description="The number of first motions that the tensor contradicts")]


class NodalPlane(TypedDict):
    """A fault plane and the slip on it, as Aki and Richards define them."""

    strike: Annotated[float, Field(description="In degrees, clockwise from north")]
    dip: Annotated[float, Field(description="In degrees, down from the horizontal")]
    rake: Annotated[float, Field(description="In degrees: 90 for a thrust, and -90 for a normal fault")]


class TensorElements(TypedDict):
    """The six elements of a moment tensor."""

    mxx: Annotated[float, Field(description="North-north, in N m")]
    myy: Annotated[float, Field(description="East-east, in N m")]
    mzz: Annotated[float, Field(description="Down-down, in N m")]
    mxy: Annotated[float, Field(description="North-east, in N m")]
    mxz: Annotated[float, Field(description="North-down, in N m")]
    myz: Annotated[float, Field(description="East-down, in N m")]


class DepthFit(NodalPlane):
    """The best tensor at one depth, with the first of its nodal planes."""

    mw: Annotated[float, Field(description="The moment magnitude")]
    gamma: _Gamma
    delta: _Delta
    variance_reduction_percent: _VarianceReduction
    depth_km: Annotated[float, Field(description="In km below the stations")]
    polarity_errors: _PolarityErrors


class LuneCell(TypedDict):
    """The best orientation of one source type, at the solution's depth."""

    gamma: _Gamma
    delta: _Delta
    variance_reduction_percent: _VarianceReduction
    polarity_errors: _PolarityErrors
    fits: Annotated[bool, Field(description="Whether it fits about as well as the solution")]


class WindowFit(TypedDict):
    """How one window is fitted, with its record and its synthetic."""

    station: _Sensor
    wave: Annotated[Wave, Field(description="Surface waves are fitted as displacement, and body waves as velocity")]
    component: Annotated[str, Field(description="`Z`, `R` or `T`")]
    shift_s: Annotated[float, Field(description="In seconds; positive where the synthetic had to be delayed")]
    correlation: Annotated[float, Field(description="Of the record and the shifted synthetic, from -1 to 1")]
    log_amplitude_ratio: Annotated[float, Field(description="ln(observed / synthetic) of the peaks")]
    misfit_percent: Annotated[float, Field(description="Its part of the whole misfit, in percent")]
    snr: Annotated[float | None, Field(description="The peak over twice the rms before P; null with too little noise")]
    start_s: Annotated[float, Field(description="The time of the first sample, in seconds after the origin")]
    step_s: Annotated[float, Field(description="Between the samples of `observed` and `synthetic`, in seconds")]
    peak: Annotated[float, Field(description="Of the larger trace: in m for surface waves, and m/s for body waves")]
    is_at_limit: Annotated[bool, Field(description="Whether the shift is the largest that is allowed")]
    observed: Annotated[list[float], Field(description="The filtered and tapered record, in units of `peak`")]
    synthetic: Annotated[list[float], Field(description="The shifted synthetic, in units of `peak`")]


class StationRay(TypedDict):
    """Where a station lies, and how P leaves the source towards it."""

    station: _Sensor
    distance_km: Annotated[float, Field(description="From the epicentre, in km")]
    azimuth: Annotated[float, Field(description="From the epicentre, in degrees clockwise from north")]
    take_off: Annotated[float | None, Field(description="In degrees from straight down; null if a library lacks it")]
    polarity: Annotated[int | None, Field(description="The first motion that was given: 1 for up, or -1 for down")]
    radiation: Annotated[float | None, Field(description="The amplitude of P at unit moment; positive for up")]


class UnusedRecord(TypedDict):
    """A station, or one of its windows, that is left out of the fit."""

    station: Annotated[str, Field(description="The sensor, or the name that was given for a station with no records")]
    component: Annotated[str, Field(description="Such as `Z`, or `P Z` for body waves; empty for the whole station")]
    status: Annotated[str, Field(description="Why, as a word such as `low_snr`")]
    reason: Annotated[str, Field(description="Why, as a sentence")]


class Details(TypedDict):
    """The long lists of a solution, which are stored apart from its summary and read only when they are wanted."""

    windows: Annotated[list[WindowFit], Field(description="Each fitted window; empty with no tensor")]
    stations: Annotated[list[StationRay], Field(description="The nearest first; empty with no tensor")]
    left_out: Annotated[list[UnusedRecord], Field(description="What could not be used, and why")]
    depths: Annotated[list[DepthFit], Field(description="Each depth tried, from the top; empty with no tensor")]
    lune: Annotated[list[LuneCell], Field(description="Each source type tried, 7.5° apart; empty with no tensor")]


class Origin(TypedDict):
    """An earthquake as its catalogue, its request or its files' headers give it."""

    event: Annotated[str, Field(description="Its id in the catalogue, or the name under which it was requested")]
    time: Annotated[str, Field(description="The origin time, in ISO 8601 and UTC")]
    latitude: Annotated[float | None, Field(description="In degrees north; null only from SAC files that lack it")]
    longitude: Annotated[float | None, Field(description="In degrees east; null only from SAC files that lack it")]
    catalog_magnitude: Annotated[float | None, Field(description="The magnitude that came with the origin, if any")]


class Attempt(Origin):
    """What a tensor was sought with, whether or not one was found."""

    catalog_depth_km: Annotated[float | None, Field(description="The origin's depth, in km below sea level")]
    model: Annotated[str, Field(description="The name of the velocity model")]
    kind: Annotated[Kind, Field(description="The tensors among which the search was made")]
    frequency_hz: Annotated[list[float], Field(description="The surface waves' lower and upper corner, in Hz")]
    stations_used: Annotated[int, Field(description="The number of stations that have a usable window")]
    windows_used: Annotated[int, Field(description="The number of usable windows; a tensor takes three")]
    gap_degrees: Annotated[float, Field(description="The widest gap in azimuth between those stations, in degrees")]


class Verdict(TypedDict):
    """How far a solution can be trusted, or why there is none."""

    status: Annotated[str, Field(description="`ok`, `poor_…` with a tensor, or why there is none")]
    reason: Annotated[str, Field(description="Every doubt, also where the status is `ok`")]
    reason_said: Annotated[Sentence, Field(description="`reason` with a code and values for each doubt")]


class Resolution(TypedDict):
    """How well a solution is resolved, judged by all the tensors that fit about as well, at any depth."""

    gamma_range: Annotated[list[float], Field(description="Least and most of those that fit alike, in degrees")]
    delta_range: Annotated[list[float], Field(description="Least and most of those that fit alike, in degrees")]
    mw_range: Annotated[list[float], Field(description="Least and most moment magnitude of those that fit alike")]
    depth_km_range: Annotated[list[float], Field(description="Least and most of those that fit alike, in km")]
    source_type: Annotated[str, Field(description="The nearest of seven pure types, such as `opening_crack`")]
    source_types_alike: Annotated[list[str], Field(description="The nearest types of all the tensors that fit alike")]
    is_type_resolved: Annotated[bool | None, Field(description="Whether that is one type; null if no other was tried")]
    double_couple_fits: Annotated[bool, Field(description="Whether a double couple fits about as well")]
    deviatoric_fits: Annotated[bool, Field(description="Whether a tensor with no change of volume fits about as well")]
    rotation_degrees: Annotated[int, Field(description="The largest Kagan angle to one that fits alike, in degrees")]


class SourceParts(TypedDict):
    """A tensor's decomposition, after Vavryčuk (2015)."""

    iso_percent: Annotated[float, Field(description="The isotropic part in percent; positive for a gain of volume")]
    clvd_percent: Annotated[float, Field(description="The CLVD part in percent, with its sign")]
    dc_percent: Annotated[float, Field(description="The double couple in percent; the three sizes add up to 100")]


class Scale(TypedDict):
    """A tensor's size, and the level from which its depth is measured."""

    moment_nm: Annotated[float, Field(description="The scalar moment, in N m")]
    elevation_m: Annotated[float, Field(description="The stations' mean, in m above sea level; depths start there")]


class TensorFacts(DepthFit, SourceParts, Attempt, Scale, Resolution):
    """The numbers that sum up a tensor."""

    planes: Annotated[list[NodalPlane], Field(description="The two nodal planes of the nearest double couple")]
    tensor: Annotated[TensorElements, Field(description="In N m; x north, y east, z down")]
    convention: Annotated[str, Field(description="The axes, and how the moment and the magnitude are defined")]
    variance_reduction_definition: Annotated[str, Field(description="Its formula, which depends on the norm")]


class TensorFit(TensorFacts, Details):
    """All the numbers of a tensor, before they are judged."""


class TensorSummary(TensorFacts, Verdict):
    """A solution that has a tensor, without its details."""


class NoTensorSummary(Attempt, Verdict):
    """An attempt that gave no tensor, without its details."""

    mw: Annotated[None, Field(description="Null, since there is no tensor")]


class Tensor(TensorSummary, Details):
    """A solution that has a tensor, in full."""


class NoTensor(NoTensorSummary, Details):
    """An attempt that gave no tensor, in full."""


# In each of these unions, `mw` is None exactly where there is no tensor.
Summary = TensorSummary | NoTensorSummary
Solution = Tensor | NoTensor


class TensorSettings(TypedDict):
    """The settings of `[volcano.tensors]` that affect a solution. One that is null is chosen for each event."""

    depths_km: Annotated[list[float] | None, Field(description="The depths to try, in km below the stations")]
    kind: Annotated[Kind, Field(description="The tensors among which the search is made")]
    norm: Annotated[Norm, Field(description="How the windows' misfits are added up")]
    frequency_hz: Annotated[list[float] | None, Field(description="The band of surface waves, in Hz")]
    window_s: Annotated[float | None, Field(description="The length of their windows, in seconds")]
    max_shift_s: Annotated[float | None, Field(description="Their largest shift either way, in seconds")]
    distance_power: Annotated[float, Field(description="Their amplitudes are scaled by distance to this power")]
    body_frequency_hz: Annotated[list[float] | None, Field(description="The band of P in Hz; null if it is not fitted")]
    body_window_s: Annotated[float | None, Field(description="The length of P windows, in seconds")]
    body_max_shift_s: Annotated[float | None, Field(description="The largest shift of P either way, in seconds")]
    body_distance_power: Annotated[float, Field(description="Amplitudes of P are scaled by distance to this power")]
    body_weight: Annotated[float, Field(description="P's share of the energy, against surface waves' 1")]
    duration_s: Annotated[float | None, Field(description="The length of the triangular source pulse, in seconds")]
    min_snr: Annotated[float, Field(description="A window whose `snr` is below this is left out")]
    max_polarity_errors: Annotated[int, Field(description="The number of first motions that may be wrong at no cost")]
    model: Annotated[str, Field(description="The model as the settings name it, or a digest of its file's layers")]
    compared_with: Annotated[str | None, Field(description="For `compare_model`, the main model's `settings_hash`")]


class Provenance(TypedDict):
    """What made a stored solution."""

    settings_hash: Annotated[str, Field(description="The hash of `settings`")]
    settings: Annotated[TensorSettings, Field(description="The settings with which it was made")]
    program: Annotated[str, Field(description="The version of codawatch that made it")]
    made_at: Annotated[str, Field(description="When it was made, in ISO 8601 and UTC")]


class ListedTensor(TensorSummary, Provenance):
    """A stored solution that has a tensor, without its details."""


class ListedNoTensor(NoTensorSummary, Provenance):
    """A stored attempt that gave no tensor, without its details."""


class EventWithTensor(Tensor, Provenance):
    """An event that has been solved."""


class EventWithoutTensor(NoTensor, Provenance):
    """An event that has been tried, but whose records gave no tensor."""


class WaitingEvent(Origin, Verdict):
    """An event that has not been tried with these settings. Its status is `pending` or `no_solver`."""

    mw: Annotated[None, Field(description="Null, since there is no tensor")]
    windows: Annotated[list[WindowFit], Field(description="Empty", max_length=0)]
    left_out: Annotated[list[UnusedRecord], Field(description="Empty", max_length=0)]


EventSummary = ListedTensor | ListedNoTensor | WaitingEvent
EventSolution = EventWithTensor | EventWithoutTensor | WaitingEvent


def verdict(status: str, reason: Sentence) -> Verdict:
    """Return a status with its reason, in English and with its codes."""
    return Verdict(status=status, reason=reason["text"], reason_said=reason)


def split_solution(solution: Solution) -> tuple[Summary, Details]:
    """Part a solution into the two documents that are stored."""
    details = Details(
        windows=solution["windows"],
        stations=solution["stations"],
        left_out=solution["left_out"],
        depths=solution["depths"],
        lune=solution["lune"],
    )
    summary = {name: value for name, value in solution.items() if name not in details}
    return cast(Summary, summary), details
