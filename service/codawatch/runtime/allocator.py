"""Have the C library keep freed memory for the next array, in a run that ends when its work is done."""

import ctypes
import sys

# Options of glibc's `mallopt`.
_TRIM_THRESHOLD = -1
_MMAP_MAX = -4
_KEPT_BYTES = 128 * 2**20


def keep_freed_memory() -> None:
    """
    Stop handing each large array back to the system as it is freed. This does nothing except on Linux.

    Every channel-day makes and frees arrays of the same sizes. Having their pages cleared anew each time costs over a
    tenth of a run. A service does not ask for this, since it should shrink while it waits.
    """
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_MMAP_MAX, 0)
        mallopt(_TRIM_THRESHOLD, _KEPT_BYTES)
