"""Simulated waveforms, from raw files to alerts: a sick station must not look like a restless volcano."""

import numpy as np
import pytest
from scipy import fft

from tests.support import waves
from tests.support.project import AUTO, CROSS

pytestmark = pytest.mark.slow

STATIONS, DAYS, CHANGE = "ABCD", 38, 28
BANDS = CROSS + "reference_days = 12", AUTO + "reference_days = 12"


def simulate(project, alter, stations=STATIONS, bands=BANDS):
    """From day `CHANGE` on, `alter` gives a station's record from its days since then, name and a way to hear."""
    project.configure(*bands, volcano=f"end = {waves.date(DAYS - 1)}")
    for day in range(DAYS):
        for name in stations:

            def hear(day=day, name=name, **options):
                own = 0.3 * waves.heard(1000 * ord(name) + day, seconds=3600, rate=10)
                return waves.heard(day, waves.echoes(ord(name), 12), seconds=3600, rate=10, **options) + own

            samples, offset_s = alter(day - CHANGE + 1, name, hear) if day >= CHANGE else (hear(), 0)
            project.write(f"XX.{name}.00.BHZ", samples, day, offset_s=3600 + offset_s, rate=10)
    project.run()
    return project.table("alerts", "list", "--format", "csv")


def last_by_station(project, field):
    rows = project.table("export", "stations", "--band", "cross", "--start", waves.date(DAYS - 1))
    return [float(row[field]) for row in rows]


@pytest.mark.parametrize(
    ("clock_s", "stack_days"),
    [(lambda days: 0.2, 1), (lambda days: 0.2, 4), (lambda days: -0.012 * days, 1), (lambda days: 18.0, 1)],
    ids=["step", "step in stacks", "drift", "leap seconds"],
)
def test_a_clock_error_raises_clock_for_its_station_and_nothing_else(project, clock_s, stack_days):
    bands = [band + f"\nstack_days = {stack_days}" for band in BANDS]
    if clock_s(1) > 15:
        bands = bands[:1]
        project.configure = lambda *a, configure=project.configure, **o: configure(*a, noise="max_lag_s = 60", **o)
    alerts = simulate(project, lambda days, name, hear: (hear(), clock_s(days) * (name == "B")), bands=bands)
    assert [(row["kind"], row["stations"]) for row in alerts] == [("clock", "XX.B")]
    assert ("ahead" in alerts[0]["summary"]) == (clock_s(1) > 0)
    assert last_by_station(project, "clock_s") == pytest.approx([0, clock_s(DAYS - CHANGE), 0, 0], abs=0.005)
    assert last_by_station(project, "dvv_percent") == pytest.approx([0] * 4, abs=0.02)


def test_of_two_stations_it_names_both(project):
    (alert,) = simulate(project, lambda days, name, hear: (hear(), 0.2 * (name == "B")), "AB")
    assert (alert["kind"], alert["stations"], "0.200 s off" in alert["summary"]) == ("clock", "XX.A XX.B", True)


@pytest.mark.parametrize(("slope", "kinds"), [(-0.75, []), (1.5, []), (-1.5, ["decorrelation"])])
def test_a_noise_spectrum_that_changes_only_in_amplitude_raises_no_velocity_alert(project, slope, kinds):
    """At the steepest, over 25 dB across the band, 1-bit drowns the weak end and cc really does fall."""
    frequencies = fft.rfftfreq(36_000, 0.1)
    gain = 3 * ((frequencies + 0.3) / 2) ** slope * (1 + 2 * np.exp(-(((frequencies - 1.5) / 0.4) ** 2)))
    alerts = simulate(project, lambda days, name, hear: (fft.irfft(fft.rfft(hear()) * gain), 0))
    assert [row["kind"] for row in alerts] == kinds


def test_a_drop_near_one_station_shows_at_that_station(project):
    alerts = simulate(project, lambda days, name, hear: (hear(dvv_percent=-0.7 * (name == "C")), 0))
    velocity = {row["band"]: row["stations"] for row in alerts if row["kind"] == "velocity"}
    assert velocity == {"cross": "XX.C", "auto": "XX.C"}
    assert not any(row["kind"] in ("clock", "data") for row in alerts)
    others = last_by_station(project, "dvv_percent")
    assert others.pop(2) < 2 * min(others) < 0


def test_tremor_is_named_beside_the_loss_of_coherence(project):
    def with_tremor(days, name, hear):
        return hear() + 4 * waves.heard(500 + days, waves.echoes(200 + ord(name), 12), seconds=3600, rate=10), 0

    alerts = simulate(project, with_tremor, bands=BANDS[:1])
    assert [row["kind"] for row in alerts] == ["decorrelation"]
    assert "so tremor may be the cause" in alerts[0]["summary"]
    project.command("plot", "network", "-o", project.folder / "network.png")
    assert (project.folder / "network.png").stat().st_size > 20_000


def test_rsam_and_energy_of_a_known_sine(stored_project):
    project, channel = stored_project, "XX.A.00.BHZ"
    waves.write_inventory(project.folder / "stations.xml", waves.epoch(channel, gain=2e9))
    project.configure(AUTO, volcano='inventory = "stations.xml"', noise="remove_response = true")
    project.write(channel, 4000 * np.sin(2 * np.pi * 1.47 * np.arange(72_000) / 20))
    project.run()
    (row,) = project.table("export", "rsam")
    assert (float(row["rsam"]), float(row["energy"]), row["unit"]) == (
        pytest.approx(2e-6 * 2 / np.pi, rel=0.01),
        pytest.approx(2e-6**2 / 2, rel=0.01),
        "m/s",
    )
    with project.api() as api:
        windows = api.get("/api/v1/volcanoes/v/rsam?per=window&channel=XX.A.*.*").json()
        assert [window["rsam"] is not None for window in windows] == [True] * 2 + [False] * 46
        assert [
            row["station"] for path in ("network", "stations") for row in api.get(f"/api/v1/volcanoes/v/{path}").json()
        ] == [None, "XX.A"]
