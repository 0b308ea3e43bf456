"""When a reply made from dv/v results is out of date."""

import math

from fastapi import Request

from codawatch.config import Volcano
from codawatch.products.dvv.queries import changes
from codawatch.routing.polling import memo_of
from codawatch.store import Store


def results_state(request: Request, store: Store, volcano: Volcano, period: range) -> object:
    """
    Return something that changes whenever a reply about this period could.

    Two periods that hold the same windows are the same, so that `now-7d` can be polled too.
    """
    window_s = volcano.noise.window_s
    state = memo_of(request).together(("results", volcano.name), lambda: changes.of_results(store, volcano.name))
    return state, math.ceil(period.start / window_s), math.ceil(period.stop / window_s)
