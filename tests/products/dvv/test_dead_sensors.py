"""Simulated sensors that give only their digitiser's noise, and live ones that must not be taken for them."""

import numpy as np
import pytest

from tests.support import waves
from tests.support.project import AUTO, CROSS, A, B, C

pytestmark = pytest.mark.slow

SECONDS = 1800


def white(seed, counts):
    return np.random.default_rng(seed).normal(0, counts, 10 * SECONDS)


def ground(day, channel):
    return waves.heard(day, waves.echoes(ord(channel[3]), 6), seconds=SECONDS, rate=10)


def run(project, days, samples_of, channels=(A, B, C)):
    """Return each alert's kind, stations and first day."""
    project.configure(
        CROSS + "reference_days = 2", AUTO + "reference_days = 2", volcano=f"end = {waves.date(days - 1)}"
    )
    for day in range(days):
        for channel in channels:
            project.write(channel, samples_of(day, channel), day, rate=10)
    project.run()
    return [
        (alert["kind"], alert["stations"], alert["opened"][:10])
        for alert in project.table("alerts", "list", "--format", "csv")
    ]


def statuses_of(project, channel, first_day=0):
    return {row["status"] for row in project.rows("--start", waves.date(first_day)) if channel in row["pair"]}


def test_a_sensor_that_was_dead_from_the_start_gives_an_alert_and_no_values(project):
    alerts = run(project, 3, lambda day, channel: 500 + white(day, 2) if channel == B else ground(day, channel))
    assert alerts == [("data", "XX.B", waves.date(1))]
    assert statuses_of(project, B) == {"digitiser_noise"}
    assert project.statuses()[f"{A}:{C}"] == "ok"


@pytest.mark.parametrize(("counts", "last_good_day", "status"), [(1.5, 2, "digitiser_noise"), (40, 23, "low_cc")])
def test_a_sensor_that_dies_raises_a_data_alert_and_no_other(project, counts, last_good_day, status):
    def samples_of(day, channel):
        return white(day, counts) if channel == B and day > last_good_day else ground(day, channel)

    assert run(project, last_good_day + 6, samples_of, (A, B)) == [("data", "XX.B", waves.date(last_good_day + 2))]
    assert statuses_of(project, B, last_good_day + 1) == {status}


@pytest.mark.parametrize(
    "samples_of",
    [
        lambda day, channel: ground(day, channel) / (1 if day < 2 else 1000),
        lambda day, channel: np.roll(white(day, 3), 10 * ord(channel[3])),
        lambda day, channel: white([day, ord(channel[3])], 3) + 0.3 * np.roll(white([day, ord(channel[3])], 3), 70),
        lambda day, channel: white([day, ord(channel[3])], 300),
    ],
    ids=["a gain change", "faint, white and shared", "faint, white and echoing", "loud from the start"],
)
def test_live_sensors_raise_nothing(project, samples_of):
    assert run(project, 5, samples_of, (A, B)) == []
