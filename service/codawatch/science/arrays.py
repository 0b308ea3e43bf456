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
    The runs of True.

    >>> true_spans(np.array([True, True, False, True]))
    [(0, 2), (3, 4)]
    """
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def spans_between(removed: list[Span], length: int) -> list[Span]:
    """
    What is left of `range(length)`.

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
    Where two sorted lists of spans overlap. Spans that only touch stay apart.

    >>> common_spans([(0, 5), (5, 9)], [(3, 7)])
    [(3, 5), (5, 7)]
    """
    shared = []
    i = 0
    j = 0
    while i < len(first) and j < len(second):
        start = max(first[i][0], second[j][0])
        stop = min(first[i][1], second[j][1])
        if start < stop:
            shared.append((start, stop))
        if first[i][1] <= second[j][1]:
            i += 1
        else:
            j += 1
    return shared
