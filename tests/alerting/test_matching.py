"""Rules that share a band, or have none, leave each other's alerts alone."""

from types import SimpleNamespace

from codawatch.alerting.matching import Step, Watched, changes_needed


def test_a_rule_that_finds_nothing_closes_only_the_alerts_of_its_own_kinds():
    data, clock = (SimpleNamespace(kind=kind, ended=None) for kind in ("data", "clock"))
    watched = Watched(
        kinds=("data",),
        band="",
        since=0,
        newest=10,
        watching_since=0,
        is_backfilling=False,
        is_calm=lambda alert: True,
        why_unwatched=lambda alert: None,
    )
    assert changes_needed([data, clock], watched, [], 10) == [Step(data, None)]
