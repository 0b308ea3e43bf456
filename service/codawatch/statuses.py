"""Why a channel, correlation or dv/v value is, or is not, there. `docs/results.md` explains each."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

OK = "ok"
NO_DATA = "no_data"
FILES_GONE = "files_gone"
LOW_COVERAGE = "low_coverage"
FLAT = "flat"
DIGITISER_NOISE = "digitiser_noise"
UNREADABLE = "unreadable"
RATE_TOO_LOW = "rate_too_low"
NO_RESPONSE = "no_response"
NO_ORIENTATION = "no_orientation"
SHORT_LAGS = "short_lags"
NO_REFERENCE = "no_reference"
LOW_CC = "low_cc"
AT_EDGE = "at_edge"
IMPRECISE = "imprecise"
OWN_REFERENCE = "own_reference"
NOT_FETCHED = "not_fetched"
PENDING = "pending"
ROTATED = "rotated"
UNUSED = "unused"

# The reason that a stack which is `ok` can have.
OLD_METADATA = "made with metadata that has changed since, and cannot be made again"
# Part of the detail of a channel's day.
WHITE_SPECTRUM = "its spectrum is white"
# The reason of a stack that is hidden and not deleted, because it could not be made again if its data came back.
CUT_OUT = "its data was cut out of its file"


class Problem(NamedTuple):
    """Why something has no good value: one of the codes above, and the particulars in words."""

    status: str
    reason: str


def no_data_for(pair: str) -> str:
    """Give the reason for a pair of which no channel has data."""
    return "; ".join(f"no data for {channel}" for channel in dict.fromkeys(pair.split(":")))


def commonest(statuses: Iterable[str], default: str = NO_DATA) -> str:
    """Return the status that occurs most often; of equals, the first in the alphabet."""
    counts = Counter(statuses)
    return max(sorted(counts), key=lambda status: counts[status], default=default)
