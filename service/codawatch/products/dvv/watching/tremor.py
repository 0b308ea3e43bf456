"""Say beside a loss of coherence whether the ground was shaking more than usual."""

from collections import defaultdict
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

TREMOR_RATIO = 2.0
_USUAL_S = 30 * times.DAY_S


def with_tremor(store: Store, correlation_set_id: int, band: Band, finding: Finding) -> Finding:
    end = finding.time + band.interval_s
    start = end - max(3 * band.interval_s, band.stack_s)
    usual = defaultdict[str, list[float]](list)
    recent = defaultdict[str, list[float]](list)
    for row in correlations.channel_days(
        store, correlation_set_id, times.day_of(start) - _USUAL_S, end, amplitudes=True
    ):
        if row.rsam is not None and station_of(row.channel) in finding.stations:
            starts = row.day + np.arange(len(row.rsam)) * (times.DAY_S // len(row.rsam))
            usual[row.channel] += row.rsam[(starts < start) & (row.rsam > 0)].tolist()
            recent[row.channel] += row.rsam[(starts >= start) & (starts < end) & (row.rsam > 0)].tolist()
    ratios = {name: median(recent[name]) / median(usual[name]) for name in recent if recent[name] and usual[name]}
    if not ratios:
        return finding
    loud = sorted({station_of(name) for name, ratio in ratios.items() if ratio >= TREMOR_RATIO})
    if loud:
        clause = say("rsam_risen", ratio=f"{max(ratios.values()):.1f}", place=listed(loud))
    else:
        clause = say("rsam_not_risen")
    return replace(finding, said=clauses([finding.said, clause]))
