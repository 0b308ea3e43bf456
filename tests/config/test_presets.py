"""The `monitoring` preset, and the keys that it sets."""

from pathlib import Path

import pytest

from codawatch.config import load_settings
from codawatch.errors import SettingsError
from codawatch.products.dvv.methods import DvvMethod

PRESET = "preset = 'Monitoring'\n"
EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


@pytest.fixture
def volcano_of(tmp_path):
    def load(keys):
        path = tmp_path / "codawatch.toml"
        path.write_text(f"[[volcano]]\nname = 'v'\nchannels = 'XX.*..HHZ'\nsource.kind = 'imported'\n{keys}")
        return load_settings(path).volcanoes[0]

    return load


def test_it_has_two_daily_bands_that_share_one_conditioning(volcano_of):
    volcano = volcano_of(PRESET)
    assert [(band.name, band.pairs, band.stack_s) for band in volcano.bands] == [
        ("cross", "cross", 86_400),
        ("auto", "auto", 86_400),
    ]
    cross, auto = (vars(DvvMethod.of(volcano, band).correlation) for band in volcano.bands)
    assert cross | {"pairs": "auto"} == auto
    assert (cross["normalization"], cross["smooth_whitening_hz"], cross["whiten"]) == ("one_bit", 0.5, False)


def test_a_band_changes_the_presets_key_by_key_and_another_takes_its_method(volcano_of):
    volcano = volcano_of(
        PRESET + "band = [{ name = 'cross', interval_s = 3600, stack_intervals = 2, coda_s = [6, 30] }, "
        "{ name = 'auto', enabled = false }, { name = 'low', frequency_hz = [0.2, 1] }]"
    )
    cross, low = volcano.bands
    assert (cross.stack_s, cross.coda_s, cross.estimator) == (7200, (6, 30), "weighted")
    assert (low.name, low.coda_s, low.status_by, low.optional) == ("low", "fitted", "evidence", False)


def test_every_part_can_be_undone_to_the_hash_of_a_file_without_it(volcano_of):
    undone = volcano_of(
        PRESET + "noise = { smooth_whitening_hz = 0, antialias_one_bit = false, whiten = true }\n"
        "band = [{ name = 'cross', frequency_hz = [0.3, 6], coda_s = [5, 10], estimator = 'plain' }]"
    )
    plain = volcano_of("")
    assert DvvMethod.of(undone, undone.bands[0]).hash == DvvMethod.of(plain, plain.bands[0]).hash


@pytest.mark.parametrize(
    ("rate_hz", "band_hz"), [(20, (0.3, 7)), (10, (0.3, 4)), (1, (0.04, 0.4)), (0.1, (0.004, 0.04))]
)
def test_it_follows_the_sampling_rate(volcano_of, rate_hz, band_hz):
    volcano = volcano_of(PRESET + f"noise.sampling_rate_hz = {rate_hz}")
    assert [band.frequency_hz for band in volcano.bands] == [band_hz] * 2


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("band.coda_s = 'auto'", 'coda_s: should be two numbers, such as [5.0, 20.0], or "fitted"'),
        ("band.coda_s = [20, 5]", "coda_s: [20, 5] should rise"),
        ("band.status_by = 'evidence'", 'status_by needs estimator = "weighted"'),
        ("band.max_error_percent = 0.1", 'max_error_percent needs status_by = "evidence"'),
        (PRESET + "band = { reference_method = 'all-pairs', reference = 'all' }", "cannot follow reference"),
        (PRESET + "band.frequency_hz = [0.02, 1]", "cannot start before 50 s"),
        (PRESET + "noise.sampling_rate_hz = 'fast'", "sampling_rate_hz"),
    ],
)
def test_impossible_keys_are_named(volcano_of, keys, words):
    with pytest.raises(SettingsError) as refusal:
        volcano_of(keys)
    assert words in str(refusal.value)


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.name)
def test_the_examples_use_it(path):
    assert [volcano.preset for volcano in load_settings(path).volcanoes] == ["monitoring"]
