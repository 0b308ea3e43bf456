"""Prometheus gauges under the program's name."""

from prometheus_client.core import GaugeMetricFamily


def gauge(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
    """Return an empty gauge. `meaning` is its help text."""
    return GaugeMetricFamily(f"codawatch_{name}", meaning, labels=labels)
