"""Fifty days of a simulated observatory, which leave rows in every table of the store."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from unittest import mock

from codawatch import runtime
from codawatch.config import load_settings
from tests.releases import simulated_data
from tests.releases.answers import command
from tests.releases.saved_store import SETTINGS_FILE
from tests.support.fdsn_server import FdsnServer
from tests.support.receivers import SECRET, WebhookReceiver

SETTINGS = """\
# Everything here is simulated.
database_url = "{database_url}"
api.public_read = false
storage = {{ keep_raw_days = 47, min_free_mb = 1 }}

[[notify.target]]
name = "hook"
url = "{webhook_url}"
secret_file = "webhook.secret"

[[volcano]]
name = "noise"
channels = ["XX.A..BHZ", "XX.B..BHZ", "XX.C..BHZ"]
inventory = "noise/stations.xml"
start = 2020-01-01
end = 2020-01-04
source = {{ kind = "fdsn", url = "{fdsn_url}" }}
noise = {{ sampling_rate_hz = 5, max_lag_s = 40, remove_response = false }}
band = {{ name = "cross", frequency_hz = [0.3, 1.6], coda_s = [5, 30], reference_days = 2, min_cc = {min_cc} }}

[volcano.structure]
periods_s = [0.8, 0.9, 1.0, 1.1, 1.25, 1.4, 1.6]
velocity_km_s = [0.6, 3]
min_snr = 3
inversion = {{ starts = "curve", iterations = 5 }}

[[volcano]]
name = "unrest"
channels = ["XX.M.00.BHZ", "XX.N.00.BHZ"]
local_catalog = "counts.csv"
source = {{ kind = "imported" }}
noise = {{ sampling_rate_hz = 5, max_lag_s = 20, remove_response = false }}
band = {{ name = "cross", frequency_hz = [0.4, 1.8], coda_s = [3, 18], reference_days = 12 }}

[[volcano]]
name = "deep"
channels = "XX.S00..BH?"
inventory = "deep/stations.xml"
source = {{ kind = "archive", path = "deep/waves" }}
noise.remove_response = false
band = []
events.catalog.path = "deep/events.csv"
image = {{ name = "crust", frequency_hz = [0.5, 1.5], window_s = 90, max_lag_s = 20 }}

[volcano.joint]
data = "receiver"
steps = 2000
chains = 2
receiver_s = 8
bottom_km = 60
receiver = {{ min_fit = 0.3, min_coherence = 0.1 }}
unit = [
    {{ name = "crust", thickness_km = [10, 20], vs_km_s = [2.2, 3], density_g_cm3 = 2.3 }},
    {{ name = "mantle", vs_km_s = [4.2, 4.8], vp_vs = 1.8, density_g_cm3 = 3.3 }},
]

[[volcano]]
name = "near"
channels = "XX.S?..HH?"
inventory = "near/stations.xml"
source = {{ kind = "archive", path = "near/sds" }}
band = []

[volcano.tensors]
catalog.path = "near/events.csv"
model = "near/model.txt"
compare_model = "half-space"
depths_km = 4
duration_s = 0
"""
LAST_DAY = 49


def morning_after(day: int) -> int:
    """One in the morning after that day, in seconds since 1970."""
    return int(simulated_data.FIRST_DAY.timestamp) + (day + 1) * simulated_data.DAY_S + 3600


@contextmanager
def clock_at(now: int) -> Iterator[None]:
    """Stop the program's clock, so that ages and due times are the same whenever this runs."""
    with mock.patch("codawatch.times.now", return_value=now):
        yield


class Observatory:
    """A folder, its database, and the servers that it talks to."""

    def __init__(self, folder: Path, database_url: str, fdsn: FdsnServer, hook: WebhookReceiver) -> None:
        self.folder = folder
        self.file = folder / SETTINGS_FILE
        self._database_url = database_url
        self._fdsn = fdsn
        self._hook = hook

    def play(self) -> str:
        """Go through the whole history. Returns the API token that was made in it."""
        self._write_inputs()
        # The first choice of settings leaves results beside those of the second.
        self._configure(min_cc=0.5)
        self._go_through(range(4), 0)
        self._configure(min_cc=0.3)
        self._go_through(range(4, 30), 0)
        self._raise_and_close_an_alert()
        for day in range(45, LAST_DAY + 1):
            self._go_through(range(day, day + 1), 0.7)
        with clock_at(morning_after(LAST_DAY)):
            return self._leave_work_unfinished()

    def _write_inputs(self) -> None:
        (self.folder / "webhook.secret").write_text(SECRET)
        # Only the last day outlasts retention, so it is the short one.
        for day, seconds in enumerate((43_200, 43_200, 43_200, 1800)):
            self._fdsn.records += simulated_data.noise_records(self.folder / "noise", day, seconds)
        simulated_data.write_distant_earthquakes(self.folder / "deep")
        simulated_data.write_local_earthquake(self.folder / "near")
        simulated_data.write_local_counts(self.folder / "counts.csv")

    def _configure(self, min_cc: float) -> None:
        places = {"database_url": self._database_url, "fdsn_url": self._fdsn.url, "webhook_url": self._hook.url}
        self.file.write_text(SETTINGS.format(min_cc=min_cc, **places))

    def _go_through(self, days: range, dvv_percent: float) -> None:
        with clock_at(morning_after(days[-1])), tempfile.TemporaryDirectory(dir=self.folder) as incoming:
            simulated_data.write_correlations(Path(incoming), days, dvv_percent)
            command(self.file, "import", "correlations", incoming, "--volcano", "unrest")
            report = runtime.run(load_settings(self.file))
            assert not report.errors, report.errors

    def _raise_and_close_an_alert(self) -> None:
        self._go_through(range(30, 33), -0.4)
        with clock_at(morning_after(32)):
            command(self.file, "alerts", "acknowledge", self._open_alert(), "--by", "duty", "--note", "¿lluvia?")
        self._go_through(range(33, 36), -1.2)
        for day in range(36, 45):
            self._go_through(range(day, day + 1), 0)

    def _open_alert(self) -> str:
        listed = command(self.file, "alerts", "list", "--status", "open", "--kind", "velocity", "--format", "csv")
        (row,) = listed.splitlines()[1:]
        return row.partition(",")[0]

    def _leave_work_unfinished(self) -> str:
        """A message that could not be sent, a silence, requests, and a run that was stopped between two chains."""
        self._hook.status = 500
        command(self.file, "alerts", "acknowledge", self._open_alert(), "--by", "duty")
        command(self.file, "alerts", "silence", "--volcano", "noise", "--hours", 48, "--by", "duty", "--note", "visit")
        command(self.file, "request", "tensor", "small", "--volcano", "near", "--up", "S0")
        runtime.run(load_settings(self.file))
        command(self.file, "request", "joint", "--volcano", "deep")

        def stop_after_one_chain(label: str, done: int, _total: int) -> None:
            if label == "deep: joint" and done:
                raise KeyboardInterrupt

        with suppress(KeyboardInterrupt):
            runtime.run(load_settings(self.file), on_progress=stop_after_one_chain)
        return command(self.file, "token", "create", "duty-room", "--scope", "write").strip()
