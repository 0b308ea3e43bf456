"""The rules on made-up series, a value a day."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from codawatch.alerting.rules.band_watch import BandWatch
from codawatch.alerting.rules.data_rules import dead_episodes, stale_episodes
from codawatch.alerting.rules.readings import Reading, Timing
from codawatch.config.alerts import Rules

DAY_S, FIRST_DAY = 86_400, 19_000
DAYS = np.arange(400)
PAIRS = [f"XX.{a}..Z:XX.{b}..Z" for a, b in itertools.combinations("ABCDE", 2)]


def quiet(seed=0, length=400, noise=0.02):
    return np.random.default_rng(seed).normal(0, noise, length) + 0.3 * np.sin(2 * np.pi * np.arange(length) / 365)


def step(day, size, ramp=1):
    return size * np.clip((DAYS - day + 1) / ramp, 0, 1)


def episodes(series, cc=None, timing=Timing(DAY_S, DAY_S), **rules):  # noqa: B008
    series = series if isinstance(series, dict) else {"only": series}
    watch = BandWatch(Rules.model_validate(rules), timing)
    for number in range(len(next(iter(series.values())))):
        likeness = 0.95 if cc is None else cc[number]
        readings = {name: Reading(values[number], likeness, is_ok=likeness >= 0.8) for name, values in series.items()}
        watch.add(FIRST_DAY * DAY_S + number * timing.step_s, {n: r for n, r in readings.items() if np.isfinite(r[0])})
    return watch.episodes


def spans(found, kind="velocity"):
    return [
        (episode.opened // DAY_S - FIRST_DAY, episode.closed and episode.closed // DAY_S - FIRST_DAY)
        for episode in found
        if episode.kind == kind
    ]


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, 0.02, 0.1, 0.5])
def test_seasons_and_noise_raise_next_to_nothing(noise):
    assert sum(len(episodes(quiet(seed, 3650, noise))) for seed in range(3)) <= 5  # in 30 years


@pytest.mark.parametrize("size", [-0.5, 0.5])
def test_a_lasting_change_of_either_sign_opens_soon_and_settles(size):
    (found,) = episodes(quiet() + step(200, size, 5))
    ((opened, closed),) = spans([found])
    assert (200 < opened <= 205, 235 < closed < 260, "new level" in found.resolution) == (True, True, True)
    assert ("dropped" in found.findings[0].summary) == (size < 0)
    assert episodes(quiet() + step(200, size, 5), sign="rise" if size < 0 else "drop") == []


def test_a_recovery_closes_it_and_is_no_new_alert():
    (found,) = episodes(quiet() + step(90, -0.6) + step(110, 0.6))
    assert (spans([found]), "returned" in found.resolution) == ([(92, 113)], True)


def test_a_slow_decline_is_caught_by_a_longer_comparison():
    flat = np.random.default_rng(1).normal(0, 0.02, 400)
    assert 300 < spans(episodes(flat + step(300, -0.6, 90)))[0][0] < 350


@pytest.mark.slow
@given(st.integers(0, 99), st.integers(40, 399))
def test_later_values_change_nothing_earlier(seed, cut):
    values = quiet(seed) + step(100, -0.5, 3) + step(120, 0.5) + step(250, 1)
    early = [(opened, closed if closed and closed < cut else None) for opened, closed in spans(episodes(values))]
    assert spans(episodes(values[:cut])) == [span for span in early if span[0] < cut]


@pytest.mark.parametrize("stack", [1, 5, 10])
def test_one_bad_day_raises_nothing_however_many_stacks_hold_it(stack):
    def stacked(daily):
        return np.convolve(daily, np.ones(stack) / stack)[:400]

    timing = Timing(DAY_S, stack * DAY_S)
    assert episodes(stacked(quiet() - 5 * (DAYS == 200)), timing=timing) == []
    assert 200 < spans(episodes(stacked(quiet() + step(200, -0.6)), timing=timing))[0][0] <= 202 + 1.5 * stack


def test_short_intervals_alert_within_hours():
    values = np.random.default_rng(1).normal(0, 0.03, 48 * 60) - 0.4 * (np.arange(48 * 60) >= 48 * 50)
    (found,) = episodes(values, timing=Timing(1800, 3600))
    assert found.opened - (FIRST_DAY + 50) * DAY_S == 3600


def test_missing_or_poor_data_never_closes_an_alert():
    values = quiet(noise=0.01) * 0.1 + step(100, -0.6) + step(110, 0.6)
    gone = np.where((DAYS >= 108) & (DAYS < 300), np.nan, values)
    assert spans(episodes(gone))[0][1] >= 302
    for poor_cc in (0.45, 0.2):
        assert spans(episodes(values, np.where((DAYS >= 108) & (DAYS < 300), poor_cc, 0.95)))[0][1] >= 302
    assert spans(episodes(values, np.full(400, 0.7))) == [(102, 113)]  # always so, and so as good as it gets


def test_poor_values_that_agree_raise_velocity_and_those_that_scatter_only_decorrelation():
    cc = np.where(DAYS >= 200, 0.45, 0.95)
    found = episodes(quiet() + step(200, -1.8), cc)
    assert (spans(found)[0][0], spans(found, "decorrelation")[0][0]) == (204, 202)
    garbage = np.where(DAYS >= 200, np.random.default_rng(1).uniform(-3, 3, 400), quiet())
    assert [episode.kind for episode in episodes(garbage, cc)] == ["decorrelation"]


def test_a_fixed_threshold_has_hysteresis_and_does_not_stay_open_for_ever():
    hovering = np.where(DAYS >= 10, -0.3 + 0.02 * np.cos(DAYS / 2), 0) + step(200, -0.4)
    found = spans(episodes(hovering, departure=False, threshold_percent=0.29))
    assert len(found) == 2
    # Neither can open sooner, since the level is the median of three values and a change must last for three. The
    # series passes the threshold on day 10 alone (-0.294), and next on days 15 and 16 (-0.293 and -0.303); on days 11
    # to 14 it lies between -0.280 and -0.286. The second step's first three values are those of days 200 to 202.
    assert [opened for opened, _ in found] == [16, 202]
    assert found[0][1] < 70


def test_a_rate_limit():
    values = step(200, -0.5, 25)
    assert episodes(values, departure=False, rate_percent_per_day=0.025) == []
    assert "% a day" in episodes(values, departure=False, rate_percent_per_day=0.015)[0].findings[0].summary


def test_it_escalates_with_size_and_reports_a_second_step():
    values = quiet() * 0.1 + step(100, -0.3) + step(106, -0.4) + step(111, -0.5) + step(135, -0.8)
    (found,) = episodes(values)
    assert [finding.severity for finding in found.findings] == ["advisory", "warning", "critical", "critical"]
    assert found.findings[-1].time // DAY_S - FIRST_DAY in (136, 137)


def network(*moved):
    return {pair: quiet(n) + step(200, -0.5) * any(part in pair for part in moved) for n, pair in enumerate(PAIRS)}


@pytest.mark.slow
def test_stations_must_agree():
    assert episodes(network(PAIRS[0])) == []
    assert episodes(network(PAIRS[0]), min_pairs=1)[0].findings[0].stations == ["XX.A", "XX.B"]
    (local,) = episodes(network("XX.C."))
    assert local.findings[0].stations == ["XX.C"]
    assert "at XX.C, in 4 of 10 pairs" in local.findings[0].summary
    assert episodes(network("XX.C."), min_stations=2) == []
    assert len(episodes(network("XX."), min_stations=5)) == 1


@pytest.mark.slow
def test_a_pair_may_have_its_own_rules():
    assert episodes(network("XX.C."), pair={"match": "XX.C.*.*", "min_departure_percent": 0.8}) == []
    assert episodes(network("XX.C."), pair={"match": "XX.C..Z:XX.*..Z", "kinds": []}) == []
    assert episodes(network("XX.C."), pair={"match": "XX.D.*.*", "kinds": []}) != []


def test_dead_and_stale_channels_by_station_or_all_at_once():
    a, b = "XX.A..Z", "XX.B..Z"
    days = [(None, None), ("flat", None), (None, None), ("flat", None), ("no_data", None), (None, None)]
    days += [("no_data", "no_data")] * 3 + [(None, None)]
    found = dead_episodes([(day, dict(zip((a, b), faults, strict=True))) for day, faults in enumerate(days)])
    assert [(episode.subject, episode.opened, episode.closed) for episode in found] == [
        ("XX.A", 4, 5),
        ("every station", 7, 9),
    ]
    assert [episode.subject for episode in stale_episodes({a: 0, b: 3900}, 3600, 4000)] == ["XX.A"]
    assert stale_episodes({a: 0, b: 500}, 3600, 4000) == []
    assert [episode.subject for episode in stale_episodes({a: 0, b: 500}, 3600, 4200)] == ["every station"]


@pytest.mark.slow
def test_a_wide_small_change_does_not_hide_a_large_one_at_one_station():
    (found,) = episodes({p: quiet(n) * 0.1 + step(200, -1.5 if "XX.D" in p else -0.3) for n, p in enumerate(PAIRS)})
    first = found.findings[0]
    assert (first.severity, first.stations[0]) == ("critical", "XX.D")
    assert "% at XX.D, and by less at XX.A" in first.summary


@pytest.mark.slow
def test_a_change_that_spreads_to_other_stations_is_reported():
    later = {pair: step(205, -0.3) * ("XX.E" in pair and "XX.A" not in pair) for pair in PAIRS}
    (found,) = episodes({p: quiet(n) * 0.1 + step(200, -0.3) * ("XX.A" in p) + later[p] for n, p in enumerate(PAIRS)})
    assert [(finding.time // DAY_S - FIRST_DAY, "XX.E" in finding.stations) for finding in found.findings] == [
        (202, False),
        (207, True),
    ]


def test_a_value_that_is_still_falling_has_not_settled():
    (found,) = episodes(quiet() * 0.1 + step(100, -0.4) + step(100, -1.6, 200))
    assert (found.findings[-1].severity, spans([found])[0][1] > 300) == ("critical", True)


def test_a_reversal_is_a_new_alert_and_no_all_clear():
    rise, drop = episodes(quiet() * 0.1 + step(100, 0.3) + step(115, -1.8))
    assert spans([rise, drop])[0] == (102, 117)
    assert ([finding.severity for finding in rise.findings], "other direction" in rise.resolution) == (
        ["advisory"],
        True,
    )
    assert (spans([drop])[0][0], drop.findings[0].severity) == (117, "critical")


def test_poor_values_on_a_steady_ramp_alert_before_it_ends():
    assert spans(episodes(quiet() + step(200, -2.5, 10), np.where(DAYS >= 200, 0.45, 0.95)))[0][0] <= 205


def test_a_very_large_change_gets_through_while_the_series_is_young():
    assert spans(episodes(quiet() + step(11, -1.5)))[0][0] == 13


def fed(reading, clocks=lambda day: None):
    watch = BandWatch(Rules(), Timing(DAY_S, DAY_S))
    for day in range(100):
        watch.add((FIRST_DAY + day) * DAY_S, {"only": reading(day)}, clocks(day))
    return watch.episodes


def test_a_good_match_at_the_edge_of_the_search_is_a_critical_change():
    (found,) = fed(lambda day: Reading(-3, 0.87, None, False, True, is_bound=True) if day >= 80 else Reading(0, 0.95))
    assert (found.findings[0].severity, "at least 3.00 %" in found.findings[0].summary) == ("critical", True)


def test_a_drifting_clock_does_not_switch_velocity_alerts_off():
    assert spans(fed(lambda day: Reading(-1.2 * (day >= 80), 0.95, shift_s=0.06 * max(day - 50, 0)))) == [(82, None)]


def test_a_clock_alert_for_two_stations_closes_after_a_third_has_come_back():
    def clocks(day):
        error_s = 2.0 * (60 <= day < 80)
        return (
            {"A or B": (error_s, 0.001)}
            if 50 <= day < 70
            else {"A": (0, 0.001), "B": (error_s, 0.001), "C": (0, 0.001)}
        )

    found = fed(lambda day: Reading(0, 0.95), clocks)
    assert ([episode.subject for episode in found], spans(found, "clock")) == (["A or B", "B"], [(62, 83), (72, 83)])
