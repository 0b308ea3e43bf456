"""Array type names, and index ranges found in arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Integers = NDArray[np.integer[Any]]
Booleans = NDArray[np.bool_]
Samples = NDArray[Any]
Span = tuple[int, int]  # half-open


def true_spans(mask: Booleans) -> list[Span]:
    """
    Find the runs of True in a mask, as half-open ranges of indices.

    >>> true_spans(np.array([True, True, False, True]))
    [(0, 2), (3, 4)]
    """
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def spans_between(removed: list[Span], length: int) -> list[Span]:
    """
    Return the parts of `range(length)` that no span of `removed` covers. Those may overlap, in any order.

    >>> spans_between([(4, 6), (0, 1), (5, 7)], 10)
    [(1, 4), (7, 10)]
    """
    kept = []
    position = 0
    for start, stop in [*sorted(removed), (length, length)]:
        if start > position:
            kept.append((position, start))
        position = max(position, stop)
    return kept


def common_spans(first: list[Span], second: list[Span]) -> list[Span]:
    """
    Find where two sorted lists of spans overlap. Spans that only touch stay apart.

    >>> common_spans([(0, 5), (5, 9)], [(3, 7)])
    [(3, 5), (5, 7)]
    """
    shared = []
    i = 0
    j = 0
    while i < len(first) and j < len(second):
        first_start, first_stop = first[i]
        second_start, second_stop = second[j]
        start = max(first_start, second_start)
        stop = min(first_stop, second_stop)
        if start < stop:
            shared.append((start, stop))
        if first_stop <= second_stop:
            i += 1
        else:
            j += 1
    return shared
