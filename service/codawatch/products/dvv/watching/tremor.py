"""Say beside a loss of coherence whether the ground was shaking more than usual."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from statistics import median

import numpy as np

from codawatch import times
from codawatch.alerting.rules.episodes import Finding
from codawatch.config import Band
from codawatch.config.channels import station_of
from codawatch.products.dvv.queries import correlations
from codawatch.sentences import clauses, listed, say
from codawatch.store import Store

TREMOR_RATIO = 2.0  # of the recent RSAM to the usual
_USUAL_S = 30 * times.DAY_S  # over which the usual RSAM is taken


def with_tremor(store: Store, correlation_set_id: int, band: Band, finding: Finding) -> Finding:
    """Add to a finding whether RSAM has risen at its stations. It stays as it is if they have no RSAM."""
    end = finding.time + band.interval_s
    start = end - max(3 * band.interval_s, band.stack_s)
    ratios = _rsam_ratios(store, correlation_set_id, finding.stations, start, end)
    if not ratios:
        return finding
    loud = sorted({station_of(channel) for channel, ratio in ratios.items() if ratio >= TREMOR_RATIO})
    if loud:
        clause = say("rsam_risen", ratio=f"{max(ratios.values()):.1f}", place=listed(loud))
    else:
        clause = say("rsam_not_risen")
    return replace(finding, said=clauses([finding.said, clause]))


def _rsam_ratios(store: Store, set_id: int, stations: Collection[str], start: int, end: int) -> dict[str, float]:
    """Return each channel's median RSAM from `start` up to `end`, over its median in the days before."""
    usual = defaultdict[str, list[float]](list)
    recent = defaultdict[str, list[float]](list)
    for stored in correlations.channel_days(store, set_id, times.day_of(start) - _USUAL_S, end, amplitudes=True):
        if stored.rsam is None or station_of(stored.channel) not in stations:
            continue
        window_count = len(stored.rsam)
        window_starts = stored.day + np.arange(window_count) * (times.DAY_S // window_count)
        has_data = stored.rsam > 0
        usual[stored.channel] += stored.rsam[has_data & (window_starts < start)].tolist()
        recent[stored.channel] += stored.rsam[has_data & (window_starts >= start) & (window_starts < end)].tolist()
    channels = [channel for channel in recent if recent[channel] and usual[channel]]
    return {channel: median(recent[channel]) / median(usual[channel]) for channel in channels}
