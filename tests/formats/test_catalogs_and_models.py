from collections import Counter

import numpy as np
import obspy
import pytest

from codawatch.errors import UnreadableFileError
from codawatch.formats.catalogs import merged, read_named_catalog
from codawatch.formats.curves import read_curve
from codawatch.formats.local_catalogs import read_local_catalog
from codawatch.formats.models import full_model, read_layers

MODELS = {
    "table.txt": "Depth (km)  Vp (km/s)  Vs (km/s)\n0 4.0 2.3\n5 6.0 3.5\n30 8.1 4.6\n",
    "sheet.csv": "Crust\n\nthickness_m;vp;vs\n5000;4000;2300\n25000;6000;3500\n0;8100;4600\n",
    "words.csv": "Depth Km,Vp km/s,Vs km/s\n0,4,2.3\n5,6,3.5\n30,8.1,4.6\n",
    "commas.csv": "depth;vp;vs\n0;4,0;2,3\n5;6,0;3,5\n30;8,1;4,6\n",
    "taup.tvel": "a - P\na - S\n0 4 2.3 2.4\n5 4 2.3 2.4\n5 6 3.5 2.7\n30 6 3.5 2.7\n30 8.1 4.6 3.3\n60 8.1 4.6 3.3\n",
    "taup.nd": "0 4 2.3 2.4\n5 4 2.3 2.4\n5 6 3.5 2.7\n30 6 3.5 2.7\nmantle\n30 8.1 4.6 3.3\n60 8.1 4.6 3.3\n",
    "fk": "5 2.3 4.0 2.4 600 1200\n25 3.5 6.0 2.7 600 1200\n0 4.6 8.1 3.3 900 1800\n",
    "fk_ratio": "5 2.3 1.7391304 2.4\n25 3.5 1.7142857 2.7\n0 4.6 1.7608696 3.3\n",
    "cps.d": "MODEL.01\nmade up\nISOTROPIC\nKGS\nFLAT EARTH\n1-D\nCONSTANT VELOCITY\nLINE08\nLINE09\nLINE10\nLINE11\n"
    "H(KM) VP(KM/S) VS(KM/S) RHO(GM/CC) QP QS\n5 4.0 2.3 2.4 0 0\n25 6.0 3.5 2.7 0 0\n0 8.1 4.6 3.3 0 0\n",
}


@pytest.mark.parametrize("name", MODELS)
def test_one_model_in_every_format(tmp_path, name):
    (tmp_path / name).write_text(MODELS[name])
    model = full_model(tmp_path / name)
    for wave, time_s in (("P", 2 * (6 / 4 + 25 / 6 + 3 / 8.1)), ("S", 2 * (6 / 2.3 + 25 / 3.5 + 3 / 4.6))):
        assert model.below(1000, wave).depth_km(np.array([time_s])) == pytest.approx([33], abs=0.001)
    assert np.interp(500, model.depth_km, model.vp_km_s) == pytest.approx(9.66, abs=0.01)  # ak135's
    assert full_model(tmp_path / name, top_m=2000).at_surface(-3500) == pytest.approx((6, 3.5))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no lines of numbers"),
        ("depth vp vs\n0 2000 1000\n500 4000 2300\n", "depth_m"),
        ("depth vp vs\nn/a 4 2\n5 6 3\n", "line 2"),
        ("depth vp vs\n0 4 2\n5 x 3\n", "line 3"),
        ("depth vp vs\n5 4 2\n2 6 3\n", "line 3"),
    ],
)
def test_a_bad_model_names_its_file_and_line(tmp_path, text, words):
    (tmp_path / "m.txt").write_text(text)
    with pytest.raises(UnreadableFileError, match=rf"m\.txt: .*{words}"):
        full_model(tmp_path / "m.txt")


def read(tmp_path, *texts):
    for number, text in enumerate(texts):
        (tmp_path / str(number)).write_text(text)
    return merged(read_named_catalog(tmp_path / str(number))[0] for number in range(len(texts)))[0]


def test_depths_that_are_missing_negative_or_in_metres_cost_no_other_event(tmp_path):
    depths = ["35", "", "-1.5", "120000", "nan", "deep"]
    lines = [f"2020-01-0{day}T00:00:00Z,1,2,{depth},6.5\n" for day, depth in enumerate(depths, 1)]
    events = read(tmp_path, "time,lat,lon,depth,mag\n" + "".join(lines) + "2020-01-09,95,0,1,6\nsoon,1,2,3,6\n")
    assert [event.depth_km for event in events] == [35, None, -1.5, 120, None, None]


def test_the_first_catalogue_and_an_ids_last_revision_win(tmp_path):
    header = "id,time,latitude,longitude,depth,mag\n"
    first = header + "a,2020-01-01T00:00:00,1,2,10,6.1\na,2020-01-01T00:00:02,1,2,15,6.3\n"
    second = header + "x,2020-01-01T00:00:05,1.2,2,30,6.0\ny,2020-01-01T00:00:05,40,2,30,6.0\n"
    assert [(event.id, event.magnitude) for event in read(tmp_path, first, second)] == [("a", 6.3), ("y", 6.0)]


def test_quakeml_reads_as_obspy_reads_it(public_data):
    path = public_data("pb01-teleseisms") / "example_events.xml"
    origins = sorted((event.preferred_origin() for event in obspy.read_events(path)), key=lambda origin: origin.time)
    theirs = [(origin.time.timestamp, origin.latitude, origin.longitude, origin.depth / 1000) for origin in origins]
    assert np.array([event[1:5] for event in merged([read_named_catalog(path)[0]])[0]]) == pytest.approx(
        np.array(theirs), abs=1e-3
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("number,time,type\n1041,2024-01-01 10:00,VT\n1042,2024-01-01 11:00,VT\n", {"VT": 2}),
        ("date,VT,LP,total\n2024-01-01,5,7,12\n2024-01-02,1,,1\n", {"VT": 6, "LP": 7}),
        ("Fecha;Clasificacion;Número de eventos\n2024-01-01;vt;120\n", {"VT": 120}),
        ("fecha,tipo,número\n2024-01-01,VT,120\n", "could count events or number them"),
        ("fecha,Hora local,tipo\n2024-01-01,22:00,VT\n", "local times"),
        ("time,zone,type\n2024-01-01 22:00,UTC-3,VT\n", "local times"),
        ("time (local),type\n2024-01-01 22:00,VT\n", "has no column time"),
    ],
)
def test_local_earthquakes_are_counted_rightly_or_refused(tmp_path, text, expected):
    (path := tmp_path / "local.csv").write_text(text, encoding="utf-8")
    if isinstance(expected, str):
        with pytest.raises(UnreadableFileError, match=expected):
            read_local_catalog(path)
    else:
        assert Counter(kind for _, kind in read_local_catalog(path)[0].elements()) == expected


@pytest.mark.parametrize(
    "text",
    [
        "Period (s),Group velocity (m/s),Error (km/s)\n2,1500,0.03\n",
        "period,group_km_s,group_error_m_s\n2,1.5,30\n",
        "Period (s) Group velocity (km/s) error (%)\n2 1.5 2\n",
        "period,group,error,wave,mode\n2,1.5,0.03,Rayleigh,0\n2,1.7,0.03,Love,0\n2,2.5,0.03,R,1\n",
    ],
)
def test_a_curves_errors_have_their_own_units_and_other_waves_are_passed_over(tmp_path, text):
    (path := tmp_path / "curve.txt").write_text(text)
    assert [point[1:] for point in read_curve(path)] == [pytest.approx((2, 1.5, 0.03))]


@pytest.mark.parametrize("head", ["", "thickness vp vs density Q\n"])
def test_a_single_q_is_that_of_shear(tmp_path, head):
    (path := tmp_path / "model").write_text(head + "2 4.0 2.3 2.4 20\n0 6.0 3.5 2.7 90\n")
    assert (read_layers(path).qs.tolist(), read_layers(path).qp.tolist()) == ([20, 90], [40, 180])
