"""A store as it would be after years of running, filled with simulated values and no correlations."""

import itertools
from pathlib import Path

import numpy as np

from codawatch import __version__, times
from codawatch.alerting.queries import alerts
from codawatch.config import Settings, load_settings
from codawatch.products.dvv.methods import DvvMethod, stored_form
from codawatch.products.dvv.queries import combined, correlations, dvv_series, dvv_values
from codawatch.products.schema import all_tables
from codawatch.store import Store
from codawatch.store.schema import migrate
from codawatch.waveforms.queries import archive_index, surveys

SETTINGS = """
database_url = "{url}"
[[volcano]]
name = "simulated"
channels = "XX.*.00.HHZ"
source = {{ kind = "archive", path = "." }}
band = [{{ name = "low", frequency_hz = [0.3, 1], coda_s = [10, 40] }}, {{ name = "high", frequency_hz = [1, 4] }}]
"""


def fill(folder: Path, url: str, stations: int, days: int) -> Settings:
    (folder / "codawatch.toml").write_text(SETTINGS.format(url=url))
    settings = load_settings(folder / "codawatch.toml")
    random = np.random.default_rng(0)
    now = times.now()
    (volcano,) = settings.volcanoes
    end = times.day_of(now)
    span = range(end - days * times.DAY_S, end, times.DAY_S)
    names = [f"XX.S{n:02d}" for n in range(stations)]
    channels = [f"{name}.00.HHZ" for name in names]
    pairs = [":".join(pair) for pair in itertools.combinations(channels, 2)]
    reference = dvv_series.Reference("0123456789abcdef", span[0], span[30], 30, False, False, now, np.ones(3001))

    def numbers(noise: float) -> list[list[float]]:
        dvv = 0.1 * np.sin(np.arange(days) / 58.1) + random.normal(0, noise, days)
        return np.round([dvv, noise * random.uniform(0.8, 1.2, days), random.uniform(0.85, 0.97, days)], 6).T.tolist()

    with Store(url) as store:
        migrate(store, all_tables())
        for band in volcano.bands:
            method = DvvMethod.of(volcano, band)
            inner = method.correlation
            inner_id, ids = correlations.ensure_set(store, volcano.name, inner.hash, stored_form(inner), set(pairs))
            wanted = dvv_series.DvvSet(0, volcano.name, band.name, method.hash, stored_form(method), inner_id, now)
            set_id = dvv_series.ensure_set(store, wanted, ids)
            for series in dvv_series.list_series(store, set_id):
                rest = "ok", "", "", 1.0, 1, reference.id, __version__
                values = [
                    dvv_values.Value(time, *row, *rest, *row[:2], row[1], row[1])
                    for time, row in zip(span, numbers(0.03), strict=True)
                ]
                dvv_values.save_values(
                    store, series, dvv_series.Progress(0, span[0], end, end, False, reference.id), [reference], values
                )
            rows = [
                combined.Combined(name, time, *row, "ok", stations - 1 if name else len(pairs), False, None, None)
                for name in (combined.NETWORK, *names)
                for time, row in zip(span, numbers(0.01), strict=True)
            ]
            with store.writing() as connection:
                combined.save(connection, set_id, combined.Progress("", "", now, False), 0, rows, {}, 0)
        held = {
            "rate_hz": 100,
            "seconds": 86_400,
            "first_byte": 0,
            "last_byte": 1,
            "checksum": "0",
            "held": [[0, 86_400]],
        }
        files = [
            archive_index.ScannedFile(
                volcano.archives[0] / name, 1, 1, "miniseed", [], [held | {"channel": name, "day": day} for day in span]
            )
            for name in channels
        ]
        archive_index.save_files(store, volcano.archives[0], files)
        with store.writing() as connection:
            text = "dv/v has dropped, in simulation"
            alerts.insert_alert(
                connection,
                alerts.Alert(
                    0,
                    "0",
                    volcano.name,
                    "velocity",
                    "low",
                    "drop",
                    names,
                    "advisory",
                    text,
                    [],
                    now,
                    now,
                    now,
                    is_backfill=True,
                ),
            )
        sites = {name: [*random.uniform(0, 0.2, 2), 0] for name in names}
        surveys.save_survey(store, surveys.Survey(volcano.name, now, span[0], span[-1], channels, [], sites))
    return settings
