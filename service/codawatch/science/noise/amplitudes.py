"""How strongly the ground shakes in a band. 1-bit hides tremor from dv/v, but not from its coherence."""

import numpy as np

from codawatch.science.arrays import Booleans, Floats


def window_amplitudes(motion: Floats, live: Booleans) -> Floats:
    """
    Return two rows: each window's mean absolute value (RSAM) and its mean square (energy).

    `motion` has a row for each window, and is zero where `live` is False. A window with no data gives NaN.

    >>> window_amplitudes(np.array([[3.0, -1.0, 0.0]]), np.array([[True, True, False]])).tolist()
    [[2.0], [5.0]]
    """
    counts = np.count_nonzero(live, axis=1)
    sums = np.stack([np.abs(motion).sum(axis=1), np.einsum("ij,ij->i", motion, motion)])
    return np.asarray(np.divide(sums, counts, out=np.full(sums.shape, np.nan), where=counts > 0))
