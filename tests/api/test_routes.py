import csv
import io
import re
from urllib.parse import quote

import numpy as np
import pytest

from tests.support import waves
from tests.support.project import AB, AUTO, CROSS, FIRST_AS_REFERENCE, A, B, Project

BASE = "/api/v1/volcanoes/v"


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def served(request, tmp_path_factory):
    url = request.getfixturevalue("cluster").new_database() if request.param == "postgresql" else None
    project = Project(tmp_path_factory.mktemp("api"), url)
    project.configure(CROSS + FIRST_AS_REFERENCE, AUTO + FIRST_AS_REFERENCE)
    for day, channels in enumerate(([A, B], [A], [A, B])):
        project.record_day(day, channels, dvv_percent=-0.2 * day)
    project.run()
    with project.api() as api:
        yield project, api


@pytest.mark.slow
def test_a_series_is_flat_sorted_and_null_where_missing(served):
    project, api = served
    rows = api.get(f"{BASE}/dvv", params={"band": "cross", "pair": f"{B}:{A}".lower()}).json()
    assert [row["time"] for row in rows] == [f"{waves.date(day)}T00:00:00Z" for day in range(3)]
    assert [row["dvv_percent"] for row in rows] == [0, None, pytest.approx(-0.4, abs=3 * rows[2]["error_percent"])]
    assert rows[2]["error_percent"] < 0.03
    assert list(rows[0]) == list(project.rows()[0])
    assert api.get(f"{BASE}/dvv?band=&pair=&start=&end=&format=csv").text == project.command("export", "dvv").stdout


@pytest.mark.parametrize(
    ("period", "days"),
    [
        ("start=2024-03-02&end=2024-03-02", [2]),
        ("end=2024-03-02T00:00:00Z", [1]),
        ("start=2024-03-01T21:00:00-03:00", [2, 3]),
        ("start=2024-03-02T03:00:01+03:00", [3]),
        ("start=0001-01-01&end=9999-12-31", [1, 2, 3]),
        ("start=2030-01-01", []),
    ],
)
def test_periods(served, period, days):
    assert [int(row["time"][8:10]) for row in served[1].get(f"{BASE}/dvv?band=cross&{period}").json()] == days


@pytest.mark.parametrize("limit", [1, 2, 4, 9])
def test_pages_join_up_to_the_whole(served, limit):
    api, url, rows = served[1], f"{BASE}/dvv?limit={limit}", []
    while url:
        reply = api.get(url)
        assert 0 < len(reply.json()) <= limit
        rows, url = rows + reply.json(), reply.links.get("next", {}).get("url")
    assert rows == api.get(f"{BASE}/dvv").json()


@pytest.mark.parametrize(
    ("path", "status", "named"),
    [
        ("/api/v1/volcanoes/w/dvv", 404, "known: v"),
        (f"{BASE}/dvv?band=x", 404, "auto, cross"),
        (f"{BASE}/dvv?pair=XX.A..Z:XX.B..Z", 404, AB),
        (f"{BASE}/dvv?pair=A", 422, "pair"),
        (f"{BASE}/dvv?start=yesterday", 422, "start"),
        (f"{BASE}/dvv?start=2024-03-02&end=2024-03-01", 422, "before"),
        (f"{BASE}/dvv?format=xml", 422, "format"),
        (f"{BASE}/dvv?limit=0", 422, "limit"),
        (f"{BASE}/dvv?after=x", 422, "after"),
        (f"{BASE}/dvv?settings_hash=%00", 404, "settings hash"),
        (f"{BASE}/similarity", 422, "choose a pair"),
        ("/nowhere", 404, "Not Found"),
    ],
)
def test_errors_are_problem_details(served, path, status, named):
    reply = served[1].get(path)
    assert (reply.status_code, reply.headers["content-type"]) == (status, "application/problem+json")
    assert reply.json()["status"] == status
    assert named in reply.json()["detail"]


def test_matrices(served):
    correlations, residuals, similarity = (
        served[1].get(f"{BASE}/{name}?pair={AB}").json() for name in ("correlations", "residuals", "similarity")
    )
    assert correlations["values"][1] is residuals["values"][1] is similarity["values"][1] is None
    assert correlations["lag_s"][::300] == [-30, 0, 30]
    first, last = np.array(correlations["values"][::2])
    assert residuals["values"][0] == pytest.approx((first - last) / 2, abs=1e-6)
    assert similarity["dvv_percent"][np.argmax(similarity["values"][2])] == pytest.approx(served[0].dvv()[2], abs=0.04)


@pytest.mark.slow
def test_volcanoes_channels_and_coverage(served):
    api = served[1]
    (volcano,) = api.get("/api/v1/volcanoes").json()
    assert volcano == api.get(BASE).json()
    assert (volcano["status"], volcano["latest_time"][:10], volcano["bands"][0]["pairs"]) == ("ok", waves.date(2), [AB])
    assert [row["status"] for row in api.get(f"{BASE}/channels").json() if row["channel"] == B] == [
        "ok",
        "no_data",
        "ok",
    ]
    assert [row["windows_used"] for row in api.get(f"{BASE}/coverage?pair={AB}").json()] == [2, 0, 2]
    assert api.get(f"{BASE}/dvv.png").content.startswith(b"\x89PNG")
    assert api.get("/healthz").json()["status"] == "ok"


@pytest.mark.slow
def test_every_reference_in_the_openapi_document_leads_to_a_schema(project):
    project.configure()
    with project.api() as api:
        document = api.get("/openapi.json")
    references = set(re.findall(r'"\$ref":"([^"]+)"', document.text))
    assert "#/components/schemas/Sentence" in references
    assert references <= {f"#/components/schemas/{name}" for name in document.json()["components"]["schemas"]}


def test_problems_and_failures_come_with_their_codes(project):
    project.configure(top="[api]\nexpect_worker = true")
    with project.api() as api:
        failure = api.get("/healthz").json()
        (volcano,) = api.get("/api/v1/overview").json()
        assert "detail_said" not in api.get("/api/v1/alerts/7").json()
    assert failure["detail_said"] == {"code": "no_worker", "values": {}, "text": failure["detail"]}
    assert [problem["code"] for problem in volcano["problems_said"]] == ["band_not_run"]
    assert [problem["text"] for problem in volcano["problems_said"]] == volcano["problems"]


@pytest.mark.slow
def test_pages_need_nothing_from_outside(served):
    api = served[1]
    for page in ("/", "/docs"):
        assets = re.findall(r'(?:src|href)="([^"]+)"', api.get(page).text)
        assert len(assets) >= 3
        for asset in (asset for asset in assets if not asset.startswith("data:")):
            assert "//" not in asset
            assert api.get("/" + asset.lstrip("/")).status_code == 200
    assert "/api/v1/volcanoes/{name}/dvv" in api.get("/openapi.json").json()["paths"]


@pytest.mark.slow
def test_an_etag_holds_until_the_series_changes(stored_project):
    stored_project.record_day(0)
    stored_project.run()
    with stored_project.api() as api:
        tags = {
            path: api.get(path).headers["etag"]
            for path in (f"{BASE}/dvv", f"{BASE}/dvv?format=csv", f"{BASE}/channels")
        }

        def statuses():
            return {api.get(path, headers={"If-None-Match": f'"x", W/{tag}'}).status_code for path, tag in tags.items()}

        assert len(set(tags.values())) == 3
        stored_project.run()
        assert statuses() == {304}
        stored_project.record_day(1)
        stored_project.run()
        assert statuses() == {200}


@pytest.mark.slow
def test_a_name_stays_text(project):
    name = '=HYPERLINK("x") <b>Peteroa/Planchón</b> $\\x$ #?%'
    project.record_day(0)
    project.record_day(1)
    project.configure(name=name).run()
    with project.api() as api:
        url = f"/api/v1/volcanoes/{quote(name, safe='')}/dvv"
        assert api.get(api.get(f"{url}?limit=1").links["next"]["url"]).json()[0]["volcano"] == name
        assert next(csv.DictReader(io.StringIO(api.get(f"{url}?format=csv").text)))["volcano"] == "'" + name
        assert api.get(f"{url}.png").status_code == 200


@pytest.mark.slow
def test_a_database_outage_is_503_and_passes(tmp_path, cluster):
    with Project(tmp_path, cluster.new_database()).api() as api:
        cluster.stop()
        try:
            assert [api.get(path).status_code for path in ("/healthz", f"{BASE}/dvv")] == [503, 503]
        finally:
            cluster.start()
        assert api.get("/healthz").status_code == 200
