"""
Seeded sequences of accidents on a simulated network. None may lose a stored result, raw data that has no result, or a
message that was due.
"""

import os
import random
import shutil
from contextlib import suppress
from functools import cache

import pytest
from sqlalchemy import text

from codawatch import runtime
from codawatch.config import load_settings
from codawatch.store import Store
from tests.support import waves
from tests.support.project import CROSS, FIRST_AS_REFERENCE, Project
from tests.support.receivers import WebhookReceiver

DAY_S = 86_400
START = int(waves.FIRST_DAY.timestamp)
DAYS, DROP_DAY = 8, 5
AZIMUTHS = {"Z": 0, "1": 30, "2": 120}
CHANNELS = [f"XX.{station}.00.BH{letter}" for station in "AB" for letter in AZIMUTHS]
SEEDS = range(int(os.environ.get("CODAWATCH_ACCIDENT_SEEDS", 6)))
SLIPS = ('only_pairs = ["XX.A.*.*:XX.BB.*.*"]', 'except_pairs = ["XX.B.*.*"]', "distance_km = [5, 50]")
EDITS = ("min_cc = 0.7", "max_dvv_percent = 2.5", "stack_days = 1")
_CORRELATIONS = """
    SELECT pair, time, checksum FROM correlation JOIN correlation_series ON series_id = correlation_series.id
    WHERE status = 'ok'
"""


class Crash(BaseException):
    pass


@cache
def samples_of(channel, day):
    arrivals = waves.echoes(ord(channel[3]), 25)
    return waves.heard(
        10 * day + list(AZIMUTHS).index(channel[-1]), arrivals, dvv_percent=-(day >= DROP_DAY), seconds=3600
    )


class Observatory:
    """Fed by SeedLink with two days of retention, or by an archive that its owner prunes."""

    def __init__(self, folder, hook, seed, monkeypatch):
        self.project, self.hook, self.monkeypatch = Project(folder), hook, monkeypatch
        self.random = random.Random(seed)
        self.is_fed = seed % 2 == 1
        self.root = self.project.own_archive if self.is_fed else self.project.archive
        self.now = START
        self.name, self.band, self.slip, self.edit, self.persistence = "v", "cross", "", "", 1
        self.late, self.damaged, self.pruned, self.results = [], {}, set(), set()
        self.mend_inventory()

    def configure(self):
        rules = f"alerts = {{ threshold_percent = 0.5, persistence = {self.persistence} }}"
        band = CROSS.replace("cross", self.band) + FIRST_AS_REFERENCE + 'components = ["ZZ", "NN"]\n'
        self.project.with_sources(
            ("seedlink", "127.0.0.1:1") if self.is_fed else ("archive", "sds"),
            bands=[band + "\n".join([rules, self.slip, self.edit])],
            name=self.name,
            noise="remove_response = true",
            volcano='inventory = "stations.xml"\nalerts = { stale_s = 200000 }',
            top="storage = { keep_raw_days = 2 }\n" + self.hook.settings(self.project.folder),
        )

    def query(self, sql):
        with Store(load_settings(self.project.file).store_url) as store, store.reading() as connection:
            return [tuple(row) for row in connection.execute(text(sql))]

    def run(self):
        self.configure()
        self.now += 60
        with suppress(Crash):
            runtime.run(load_settings(self.project.file), now=self.now)
        stored = set(self.query(_CORRELATIONS))
        assert self.results <= stored
        self.results = stored

    def path_of(self, channel, day):
        return waves.sds_path(self.root, channel, waves.FIRST_DAY + day * DAY_S)

    def deliver(self, channel, day):
        trace = waves.trace(channel, samples_of(channel, day), waves.FIRST_DAY + day * DAY_S)
        os.utime(waves.write_sds(self.root, trace), (self.now, self.now))

    def pass_day(self, day):
        self.now = START + (day + 1) * DAY_S
        for channel in CHANNELS:
            if day and self.random.random() < 0.15:
                self.late.append((channel, day))
            else:
                self.deliver(channel, day)

    def deliver_late_data(self):
        while self.late:
            self.deliver(*self.late.pop())

    def prune(self):
        """The owner's script knows nothing of results. It spares the days that the alert rests on."""
        day = self.random.randrange(1, DROP_DAY)
        for channel in self.random.sample(CHANNELS, 4):
            if not self.is_fed and self.path_of(channel, day).exists():
                self.path_of(channel, day).unlink()
                self.damaged.pop(self.path_of(channel, day), None)
                self.pruned.add(day)

    def damage_file(self):
        path = self.path_of(self.random.choice(CHANNELS), self.random.randrange(DAYS))
        if not self.is_fed and path.exists():
            content = self.damaged.setdefault(path, path.read_bytes())
            path.write_bytes(content[: self.random.choice([0, 5000])])

    def restore_files(self):
        while self.damaged:
            path, content = self.damaged.popitem()
            path.write_bytes(content)

    def mend_inventory(self, channels=CHANNELS):
        epochs = (waves.epoch(name, azimuth=AZIMUTHS[name[-1]]) for name in channels)
        waves.write_inventory(self.project.folder / "stations.xml", *epochs)

    def break_inventory(self):
        path = self.project.folder / "stations.xml"
        if self.random.random() < 0.4:
            self.mend_inventory(self.random.sample(CHANNELS, 3))
        else:
            path.write_bytes(path.read_bytes()[: self.random.choice([0, 3000])])
        if self.random.random() < 0.5:
            shutil.rmtree(self.project.folder / "state" / "metadata", ignore_errors=True)

    def slip_up(self):
        self.slip = self.random.choice(SLIPS)

    def mend_settings(self):
        self.slip = ""

    def edit_settings(self):
        self.edit = self.random.choice(EDITS)
        self.persistence = self.random.choice([1, 2])

    def rename(self):
        kind = self.random.choice(["volcano", "band"])
        key = "name" if kind == "volcano" else "band"
        old = getattr(self, key)
        setattr(self, key, old + "x")
        if self.random.random() < 0.5:
            self.run()
        self.configure()
        self.project.command("rename", kind, old, old + "x")

    def toggle_target(self):
        self.hook.status = 503 if self.hook.status == 200 else 200

    def crash(self):
        """At the start of a transaction, as a kill would. The heartbeat's last word still goes through."""
        countdown, writing = iter(range(self.random.randrange(2, 50), -1, -1)), Store.writing

        def writing_until_killed(store):
            if next(countdown, None) == 0:
                raise Crash
            return writing(store)

        with self.monkeypatch.context() as patch:
            patch.setattr(Store, "writing", writing_until_killed)
            patch.setattr("codawatch.runtime.heartbeat.Heartbeat.beat", lambda heartbeat: None)
            self.run()

    def mend_everything(self):
        self.hook.status = 200
        for mend in (self.deliver_late_data, self.restore_files, self.mend_inventory, self.mend_settings):
            mend()


ACCIDENTS = (
    *("deliver_late_data", "prune", "damage_file", "restore_files", "break_inventory", "mend_inventory"),
    *("slip_up", "mend_settings", "edit_settings", "rename", "toggle_target", "crash"),
)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    """Each row's dv/v, from all the data at once."""
    with WebhookReceiver() as hook:
        site = Observatory(tmp_path_factory.mktemp("undisturbed"), hook, 0, None)
        for day in range(DAYS):
            site.pass_day(day)
        site.mend_everything()
        site.run()
    values = [float(row["dvv_percent"]) for row in site.project.rows()]
    assert values == pytest.approx([0] * 2 * DROP_DAY + [-1] * 2 * (DAYS - DROP_DAY), abs=0.1)
    return values


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_no_sequence_of_accidents_loses_a_result_or_a_message(tmp_path, hook, monkeypatch, undisturbed, seed):
    site = Observatory(tmp_path, hook, seed, monkeypatch)
    for day in range(DAYS):
        site.pass_day(day)
        for accident in site.random.sample(ACCIDENTS, 3 if day else 0):
            print(day, accident)  # shown if the test fails
            getattr(site, accident)()
        site.run()
    site.mend_everything()
    site.run()

    rows = [row for row in site.project.rows() if row["time"] < waves.date(DAYS)]
    for row, expected in zip(rows, undisturbed, strict=True):
        day = int(row["time"][8:10]) - 1
        if row["dvv_percent"] or day not in site.pruned:
            assert (row["status"], "old_metadata" in row["flags"]) == ("ok", False), row
            assert float(row["dvv_percent"]) == pytest.approx(expected, abs=1e-3)

    # Every message has arrived, those of each alert in order, and the last word on the drop is that it holds.
    received = list(dict.fromkeys(identity for identity, _ in hook.accepted))
    assert sorted(received) == sorted(identity for (identity,) in site.query("SELECT message_id FROM outbox"))
    for alert in {identity.rpartition("_")[0] for identity in received}:
        numbers = [int(identity.rpartition("_")[2]) for identity in received if identity.startswith(alert)]
        assert numbers == sorted(numbers)
    last_words = {payload["data"]["id"]: payload["data"] for _, payload in hook.accepted}
    standing = [(alert["kind"], "dropped" in alert["summary"]) for alert in last_words.values() if not alert["closed"]]
    assert standing == [("velocity", True)]

    if site.is_fed:  # retention has not simply stopped
        assert not site.path_of(CHANNELS[0], 0).exists()
