"""Simulated daily correlations with a known history, imported as a user would. They end near the real today."""

import itertools
import shutil
import time

import numpy as np
import obspy
from obspy.io.sac import SACTrace

from validation.codas import coda

DAY_S = 86_400
LAGS_S = np.arange(-300, 301) / 10
BAND = 'name = "cross"\nfrequency_hz = [0.5, 4.0]\ncoda_s = [3, 20]\nreference_days = 12\n'


class Volcano:
    """Day 0 lies `days` days before today."""

    def __init__(self, project, days=40, stations="AB", band="", **options):
        self.project = project
        self.first = (int(time.time()) // DAY_S - days) * DAY_S
        self.pairs = list(itertools.combinations([f"XX.{name}.00.BHZ" for name in stations], 2))
        self.configure(band, **options)

    def configure(self, band="", **options):
        self.project.configure(BAND + band, source='kind = "imported"', **options)

    def date(self, day):
        return str(obspy.UTCDateTime(self.first + day * DAY_S).date)

    def day_of(self, stamp):
        return stamp and int(obspy.UTCDateTime(stamp).timestamp - self.first) // DAY_S

    def record(self, days, dvv_percent=0.0, *, new_share=0.0, without="-"):
        """`new_share` of the coda's energy is of another medium."""
        folder = self.project.folder / "incoming"
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        for day, (number, pair) in itertools.product(days, enumerate(self.pairs)):
            if not any(f".{without}." in channel for channel in pair):
                lags_s = LAGS_S * (1 + (dvv_percent(pair) if callable(dvv_percent) else dvv_percent) / 100)
                old, new = (coda(np.random.default_rng([seed, number]), (0.7, 3), 20)(lags_s) for seed in (0, 1))
                noise = np.random.default_rng([day, number, 2]).normal(0, 0.1, len(LAGS_S))
                samples = (np.sqrt(1 - new_share) * old + np.sqrt(new_share) * new + noise).astype(np.float32)
                SACTrace(data=samples, delta=0.1, b=-30).write(str(folder / f"{'_'.join(pair)}_{self.date(day)}.sac"))
        self.project.command("import", "correlations", folder)
        return self

    def run_on(self, day):
        """As at one in the morning after that day."""
        return self.project.run(now=self.first + (day + 1) * DAY_S + 3600)

    def alerts(self, *arguments):
        return self.project.table("alerts", "list", "--format", "csv", *arguments)

    def spans(self):
        return [(row["kind"], self.day_of(row["opened"]), self.day_of(row["closed"]) or None) for row in self.alerts()]
