"""Reading settings as people write them, and what is said about those that are wrong."""

from datetime import date

import pytest

from codawatch.config import load_settings
from codawatch.errors import SettingsError
from codawatch.products.dvv.methods import DvvMethod

MINIMAL = """
[[volcano]]
name = "Láscar"
channels = ["YA.UV*.00.HHZ"]
{volcano}
[[volcano.source]]
kind = "archive"
path = "sds"
[volcano.noise]
{noise}
"""


def load(folder, volcano="", noise="", band=None, encoding="utf-8"):
    text = MINIMAL.format(volcano=volcano, noise=noise)
    if band is not None:
        text += f"[[volcano.band]]\n{band}"
    (folder / "codawatch.toml").write_text(text, encoding=encoding)
    return load_settings(folder / "codawatch.toml")


def test_defaults_and_paths_relative_to_the_file(tmp_path):
    settings = load(tmp_path)
    (volcano,) = settings.volcanoes
    assert (settings.data_dir, volcano.archives) == (tmp_path / "state", [tmp_path / "sds"])
    assert (volcano.noise.sampling_rate_hz, volcano.noise.window_s, volcano.noise.max_lag_s) == (25, 1800, 60)
    assert (volcano.bands[0].frequency_hz, volcano.bands[0].coda_s, volcano.bands[0].min_cc) == ((0.3, 6), (5, 10), 0.8)


@pytest.mark.parametrize(
    ("where", "named"),
    [
        ({"band": "frequency_hz = [1, 13]"}, ["frequency_hz", "sampling_rate_hz", "Nyquist"]),
        ({"band": "coda_s = [5, 70]"}, ["coda_s", "max_lag_s"]),
        ({"noise": "window_s = 60\nmax_lag_s = 120"}, ["max_lag_s", "window_s"]),
        ({"noise": "window_s = 1000"}, ["window_s", "960"]),
        ({"noise": "sampling_rate_hz = 5"}, ["default band", "sampling_rate_hz"]),
        ({"noise": "sampling_rate_hz = nan"}, ["sampling_rate_hz"]),
        ({"noise": "max_lag_s = true"}, ["max_lag_s", "number"]),
        ({"band": "name = 'low'\nfrequncy_hz = [1, 2]"}, ['band "low"', "frequncy_hz", 'did you mean "frequency_hz"']),
        ({"noise": "start = 2010-01-01"}, ["start", "[[volcano]]"]),
        ({"band": "frequency_hz = [0,3, 6]"}, ["frequency_hz", "decimal point"]),
        ({"band": "coda_s = [10, 5]"}, ["coda_s"]),
        ({"band": "pairs = 'autos'"}, ["pairs", "'auto'"]),
        ({"band": "pairs = 'auto'\ncomponents = ['ZN']"}, ["components", "pairs"]),
        ({"band": "interval_s = 2700"}, ["interval_s", "window_s"]),
        ({"band": "reference = [2010-09-03, 2010-09-01]"}, ["reference"]),
        ({"band": "name = 'a'\n[[volcano.band]]\nname = 'a'"}, ['name = "a"']),
        ({"volcano": "start = 2010-09-03\nend = 2010-09-01"}, ["start", "end"]),
        ({"volcano": "start = '01/09/2010'"}, ["start", "day first or month first"]),
        ({"volcano": "start = 01/09/2010"}, ["line 5", "YYYY-MM-DD"]),
        ({"volcano": "preset = \u201clascar\u201d"}, ["line 5", "straight quotes"]),
        ({"volcano": "inventory = " + "[" * 5000}, ["nested"]),
        ({"volcano": "#" * 2**20}, ["limit of 1 MiB"]),
    ],
)
def test_impossible_settings_name_the_file_and_fields(tmp_path, where, named):
    with pytest.raises(SettingsError) as refusal:
        load(tmp_path, **where)
    for words in ["codawatch.toml", *named]:
        assert words in str(refusal.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_any_usual_encoding_reads_the_same(tmp_path, encoding):
    assert load(tmp_path, encoding=encoding) == load(tmp_path)


@pytest.mark.parametrize(
    "spelling", ["'2010-09-21'", "'2010/9/21'", "'21.09.2010'", "'2010.264'", "2010-09-21T00:00:00Z"]
)
def test_unambiguous_dates_are_read(tmp_path, spelling):
    assert load(tmp_path, volcano=f"start = {spelling}").volcanoes[0].start == date(2010, 9, 21)


def test_spelling_does_not_change_the_hash(tmp_path):
    def hash_of(**where):
        (volcano,) = load(tmp_path, **where).volcanoes
        return DvvMethod.of(volcano, volcano.bands[0]).hash

    spelt_out = hash_of(
        noise="Sampling_Rate_Hz = 25\nnormalization = '1-Bit'", band="pairs = 'CROSS'\ncoda_s = [5, 10]"
    )
    assert spelt_out == hash_of() != hash_of(band="coda_s = [5, 11]")


def test_the_lascar_preset_is_the_papers_and_can_be_changed(tmp_path):
    (volcano,) = load(tmp_path, volcano="preset = 'lascar'").volcanoes
    assert volcano.noise.sampling_rate_hz == 50
    assert volcano.noise.window_s == 86400
    assert volcano.noise.normalization == "one_bit"
    assert [(band.pairs, band.frequency_hz, band.coda_s, band.reference, band.min_cc) for band in volcano.bands] == [
        ("cross", (0.3, 6), (5, 10), "all", 0.8),
        ("auto", (4, 6), (5, 7), "all", 0.8),
    ]
    (changed,) = load(tmp_path, volcano="preset = 'lascar'", band="name = 'auto'\nreference_days = 9").volcanoes
    assert (changed.band("auto").frequency_hz, changed.band("auto").reference, len(changed.bands)) == ((4, 6), None, 2)


def test_the_environment_names_the_database_and_the_password_stays_hidden(tmp_path, monkeypatch):
    monkeypatch.setenv("CODAWATCH_DATABASE_URL", "postgresql://user:hunter2@127.0.0.1/results")
    settings = load(tmp_path)
    assert settings.store_url.endswith("/results")
    assert "hunter2" not in repr(settings)


@pytest.mark.parametrize(
    ("kind", "typed", "meant"),
    [
        ("fdsn", "ipgp", "https://ws.ipgp.fr"),
        ("fdsn", " HTTPS://Host.example:8080/base/fdsnws/dataselect/1/query ", "https://host.example:8080/base"),
        ("fdsn", "http://[::1]/", "http://[::1]"),
        ("seedlink", "host.example", "host.example:18000"),
        ("seedlink", "seedlink://[::1]:18001", "[::1]:18001"),
    ],
)
def test_addresses_as_people_write_them(project, kind, typed, meant):
    assert load_settings(project.with_sources((kind, typed)).file).volcanoes[0].sources[0].url == meant


@pytest.mark.parametrize(
    ("source", "named"),
    [
        (("fdsn", "earthscop"), 'did you mean "EARTHSCOPE"'),
        (("fdsn", "https://ada:hunter2@host.example"), "password_env"),
        (("fdsn", "https://host.example", 'password = "hunter2"'), "password_env or password_file"),
        (("fdsn", "https://host.example:99999"), "host and port"),
        (("fdsn", "http://host.example", 'token_file = "t"'), "https:// only"),
        (("fdsn", "IPGP", 'user = "ada"'), "go together"),
        (("fdsn", "IPGP", "tls = true"), "takes no tls"),
        (("seedlink", "https://host.example"), "HOST:PORT"),
        (("seedlink", "127.0.0.1:1", 'token_env = "NOT_SET_ANYWHERE"'), "NOT_SET_ANYWHERE is empty or not set"),
    ],
)
def test_a_wrong_source_is_named_and_its_password_is_not(project, source, named):
    message = project.with_sources(source).command("check", status=2).stderr
    assert named in message
    assert "hunter2" not in message


def test_the_database_url_may_come_from_a_file(project, monkeypatch):
    (project.folder / "url").write_text("postgresql://ada:pw@127.0.0.1/results\n")
    monkeypatch.setenv("CODAWATCH_DATABASE_URL_FILE", str(project.folder / "url"))
    assert load_settings(project.file).store_url == "postgresql://ada:pw@127.0.0.1/results"


def test_a_stray_byte_changes_no_name_and_is_reported(project):
    project.file.write_bytes(project.configure(name="Láscar").file.read_bytes() + b"# caf\xe9")
    assert load_settings(project.file).volcanoes[0].name == "Láscar"
    assert "Windows-1252" in project.command("check").stderr
