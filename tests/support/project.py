"""A folder with settings, an archive and a database, driven in this process."""

import csv
import io
from contextlib import contextmanager

import numpy as np
from fastapi.testclient import TestClient
from typer.testing import CliRunner

from codawatch import runtime
from codawatch.api import create_app
from codawatch.cli.app import app
from codawatch.config import load_settings
from tests.support import waves

A, B, C = (f"XX.{station}.00.BHZ" for station in "ABC")
AB, AC, BC = f"{A}:{B}", f"{A}:{C}", f"{B}:{C}"
CROSS = 'name = "cross"\nfrequency_hz = [0.5, 4.0]\ncoda_s = [3, 20]\n'
AUTO = 'name = "auto"\npairs = "auto"\nfrequency_hz = [0.5, 4.0]\ncoda_s = [3, 20]\n'
FIRST_AS_REFERENCE = f"reference = [{waves.date(0)}, {waves.date(0)}]\n"


class Project:
    def __init__(self, folder, database_url=None):
        self.folder, self.database_url = folder, database_url
        self.file, self.archive = folder / "codawatch.toml", folder / "sds"
        self.archive.mkdir(parents=True, exist_ok=True)
        self.configure()

    def configure(self, *bands, volcano="", noise="", name="v", channels='"XX.*.*.*"', source=None, top=""):
        defaults = {"sampling_rate_hz": 10, "max_lag_s": 30, "remove_response": "false"}
        noise += "".join(f"\n{key} = {value}" for key, value in defaults.items() if key not in noise)
        source = source or 'kind = "archive"\npath = "sds"'
        self.file.write_text(
            (f'database_url = "{self.database_url}"\n' if self.database_url else "")
            + f"{top}\n[[volcano]]\nname = '{name}'\nchannels = [{channels}]\n{volcano}\n"
            + f"[[volcano.source]]\n{source}\n[volcano.noise]\n{noise}\n"
            + "".join(f"[[volcano.band]]\n{band}\n" for band in bands or [CROSS]),
            encoding="utf-8",
        )
        return self

    def with_sources(self, *sources, **options):
        """Each is a kind, a URL or path, and perhaps more lines."""
        tables = (
            f'kind = "{kind}"\n{"path" if kind == "archive" else "url"} = "{place}"\n' + "\n".join(more)
            for kind, place, *more in sources
        )
        return self.configure(*options.pop("bands", ()), source="\n[[volcano.source]]\n".join(tables), **options)

    def edit(self, old, new):
        text = self.file.read_text(encoding="utf-8")
        assert old in text
        self.file.write_text(text.replace(old, new), encoding="utf-8")

    @property
    def own_archive(self):
        return self.folder / "state" / "archive"

    def write(self, channel, samples, day=0, *, offset_s=0.0, rate=20.0, dtype=np.int32, **options):
        start = waves.FIRST_DAY + 86_400 * day + offset_s
        return waves.write_sds(self.archive, waves.trace(channel, samples, start, rate, dtype), **options)

    def record_day(self, day, channels=(A, B), dvv_percent=0.0, seconds=3600):
        """Fresh noise through each channel's own echoes."""
        for channel in channels:
            arrivals = waves.echoes(ord(channel[3]), count=25)
            self.write(channel, waves.heard(day, arrivals, dvv_percent=dvv_percent, seconds=seconds), day)

    def run(self, **options):
        report = runtime.run(load_settings(self.file), **options)
        assert not report.errors
        return report

    def command(self, *arguments, status=0):
        result = CliRunner().invoke(app, [*map(str, arguments), "-c", str(self.file)], catch_exceptions=False)
        assert result.exit_code == status, result.stderr
        return result

    def table(self, *arguments):
        return list(csv.DictReader(io.StringIO(self.command(*arguments).stdout)))

    def rows(self, *arguments):
        return self.table("export", "dvv", *arguments)

    def dvv(self, pair=AB, *arguments):
        return [float(row["dvv_percent"] or "nan") for row in self.rows("--pair", pair, *arguments)]

    def assert_dvv(self, expected, *arguments, largest_error):
        """Within three of the stated sigmas, which must themselves be small. None is not checked."""
        for row, value in zip(self.rows(*arguments), expected, strict=False):
            if value is not None:
                assert abs(float(row["dvv_percent"]) - value) <= 3 * float(row["error_percent"]) <= 3 * largest_error

    def statuses(self, *arguments):
        return {row["pair"]: row["status"] for row in self.rows(*arguments)}

    def correlation(self, pair=AB, *arguments, day=0):
        """Lags and amplitudes."""
        lines = self.command("export", "matrix", "correlation", "--pair", pair, *arguments).stdout.splitlines()
        return tuple(np.array(line.split(",")[1:], float) for line in (lines[0], lines[1 + day]))

    @contextmanager
    def api(self):
        with TestClient(create_app(load_settings(self.file))) as client:
            yield client


def peak_lag(lags, amplitudes):
    """Of the largest absolute value, refined by a parabola."""
    index = np.abs(amplitudes).argmax()
    before, at, after = amplitudes[index - 1 : index + 2]
    return lags[index] + (lags[1] - lags[0]) * (before - after) / (2 * (before - 2 * at + after))


def likeness(first, second):
    return np.corrcoef(first, second)[0, 1]
