"""The newest dv/v of each pair, as Prometheus metrics."""

import math

from prometheus_client.core import Metric

from codawatch.config import Settings
from codawatch.presenting.query import Query
from codawatch.products.dvv.queries import dvv_values
from codawatch.products.dvv.rows.selection import select_series
from codawatch.routing.gauges import gauge
from codawatch.store import Store

_LABELS = ("volcano", "band", "pair")


def dvv_metrics(store: Store, settings: Settings, now: int) -> list[Metric]:
    """Return the value, its correlation coefficient and its age. A pair with no value has NaN and an endless age."""
    dvv = gauge("dvv_percent", "The newest dv/v, whatever its status and age", *_LABELS)
    cc = gauge("dvv_cc", "Its correlation coefficient", *_LABELS)
    age = gauge("dvv_age_seconds", "Since the end of its interval; +Inf if there is no value", *_LABELS)
    for volcano in settings.volcanoes:
        all_series = select_series(store, volcano, Query())
        latest_values = dvv_values.latest_values(store, sorted({selected.set.id for selected in all_series}))
        for selected in all_series:
            labels = (volcano.name, selected.set.band, selected.series.pair)
            latest = latest_values.get(selected.series.id)
            dvv.add_metric(labels, latest.dvv_percent if latest else math.nan)
            cc.add_metric(labels, latest.cc if latest else math.nan)
            interval_end = latest.time + selected.method.correlation.interval_s if latest else -math.inf
            age.add_metric(labels, max(now - interval_end, 0))
    return [dvv, cc, age]
