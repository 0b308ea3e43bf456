"""The dashboard in Chromium, against the demo."""

import csv
import os
import re
import shutil
from pathlib import Path
from urllib.parse import quote

import pytest
from playwright.sync_api import expect, sync_playwright

from codawatch import statuses
from codawatch.api.app import WEB
from codawatch.sentences import ENGLISH, free_text, say
from tests.alerting.test_sentences import placeholders, sentences_of_rules
from tests.products.dvv.test_combining import three_components_at_b
from tests.support.processes import Process
from tests.support.volcano import Volcano
from validation.project import succeed

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("dashboard")]  # so that the demo is made once
NAME, NOTE = "=<img src=x onerror=alert(1)> Ñuble/2", '=1+1 <script>alert("note")</script>'
VIEWS = ("", "view=alerts", "view=pair", "view=pair&band=auto", "view=images", "view=structure", "view=health")
VIEWS += ("view=tensors", "view=structure&part=joint")
VIEWS += tuple(f"view=volcano&by={by}" for by in ("network", "stations", "pairs"))
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-quic"])


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """With markup for a name."""
    folder = tmp_path_factory.mktemp("dashboard")
    succeed(folder, "demo", "--days", 32, "--no-serve", "--dir", ".")
    settings = folder / "codawatch.toml"
    settings.write_text(settings.read_text().replace('name = "simulated"', f"name = '{NAME}'"), encoding="utf-8")
    succeed(folder, "run")
    with Process(folder, "api", "--port", 0) as server:
        server.request("/healthz")
        server.token = succeed(folder, "token", "create", "duty", "--scope", "write").stdout.strip()
        yield server


@pytest.fixture
def page(browser):
    """It fails the test on a console error, a script's dialog or a request to another host."""
    context = browser.new_context(locale="en-GB", viewport={"width": 1400, "height": 900})
    page = context.new_page()
    page.faults = []
    page.on("console", lambda message: message.type == "error" and page.faults.append(message.text))
    page.on("pageerror", lambda error: page.faults.append(str(error)))
    page.on("dialog", lambda dialog: (page.faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda sent: re.match(r"(blob:)?http://127\.0\.0\.1:", sent.url) or page.faults.append(sent.url))
    yield page
    context.close()
    assert page.faults == []


def visit(page, server, query=""):
    page.goto(f"{server.url}/?{query}")
    expect(page.locator("main[aria-busy=false]")).to_be_attached()


def button(scope, name):
    return scope.get_by_role("button", name=name, exact=True)


def sign_in(page, token):
    page.get_by_label("Token", exact=True).fill(token)
    page.keyboard.press("Enter")


def downloaded(page, control):
    with page.expect_download() as download:
        control.click()
    return Path(download.value.path())


def test_the_demo_raises_its_alerts_and_finds_its_layers(demo):
    found = sorted((row["kind"], row["band"], row["closed"] is None) for row in demo.request("/api/v1/alerts").json())
    assert found == [("data", None, False), ("velocity", "auto", True), ("velocity", "cross", True)]
    reflectors = demo.request(f"/api/v1/volcanoes/{quote(NAME)}/images/reflectors").json()
    assert [(round(row["depth_km"]), row["polarity"]) for row in reflectors] == [(18, 1), (27, -1), (48, -1)]


def test_from_the_overview_to_an_alert_to_its_pair_and_acknowledge_it(page, demo):
    visit(page, demo)
    expect(page.get_by_role("heading", name=NAME)).to_be_visible()
    expect(page.locator(".tile strong")).to_have_text([re.compile(r"\u22120\.[45]\d %")] * 2)
    page.get_by_role("link", name="velocity · cross").click()
    expect(page.locator(".lead")).to_contain_text("dv/v has dropped by")
    page.get_by_role("link", name=re.compile("^Pair SIM")).click()
    for heading in ("Stack", "Correlations", "Each less the mean", "Similarity"):
        expect(page.get_by_role("heading", name=heading, exact=True)).to_be_visible()
    expect(page.locator("canvas")).to_have_count(6)
    button(page, "Acknowledge").click()
    sign_in(page, "cw_wrong")
    expect(page.get_by_text("unknown or revoked")).to_be_visible()
    sign_in(page, demo.token)
    page.get_by_label("Note").fill(NOTE)
    button(page.get_by_role("dialog"), "Acknowledge").click()
    expect(page.get_by_text(f"Acknowledged by duty: {NOTE}")).to_be_visible()
    assert page.locator("main img, main script").count() == 0

    page.get_by_role("link", name=re.compile("^Alerts")).click()
    expect(page.get_by_role("heading", name="Silences")).to_be_visible()
    with downloaded(page, button(page, "CSV")).open(encoding="utf-8") as file:
        (row,) = (row for row in csv.DictReader(file) if row["status"] == "acknowledged")
    assert (row["volcano"], row["note"], row["band"]) == (f"'{NAME}", f"'{NOTE}", "cross")
    button(page, "Silence").click()
    page.get_by_role("dialog").get_by_label("Station").fill("xx.sim2")
    button(page.get_by_role("dialog"), "Silence").click()
    expect(page.get_by_role("cell", name="XX.SIM2", exact=True)).to_be_visible()
    button(page, "End now").click()
    expect(page.get_by_text("No silence is in force.")).to_be_visible()


@pytest.mark.parametrize(("width", "look"), [(1400, "lang=en&theme=light"), (360, "lang=es&theme=dark")])
def test_every_view_fits_and_keeps_markup_as_text(page, demo, width, look):
    page.set_viewport_size({"width": width, "height": 800})
    for view in (*VIEWS, *(f"alert={alert['id']}" for alert in demo.request("/api/v1/alerts").json())):
        visit(page, demo, f"{view}&{look}")
        text = page.locator("main").inner_text()
        assert NAME in text, view
        assert not re.search(r"undefined|NaN|null|false|\[object", text), view
        assert page.evaluate("document.documentElement.scrollWidth") <= width, view
        assert page.locator("main img").count() == 0


def test_zooming_is_kept_in_the_url_and_the_keyboard_reads_values(page, demo):
    visit(page, demo, "view=volcano")
    area = page.locator(".u-over").first.bounding_box()
    page.mouse.move(area["x"] + 0.75 * area["width"], area["y"] + 50)
    page.mouse.down()
    page.mouse.move(area["x"] + 0.99 * area["width"], area["y"] + 50, steps=5)
    page.mouse.up()
    expect(page).to_have_url(re.compile("start=.*end="))
    page.mouse.move(0, 0)
    page.reload()
    button(page, "Stations").press("Enter")
    expect(button(page, "Stations")).to_have_attribute("aria-pressed", "true")
    expect(button(page, "Stations")).to_be_focused()
    expect(page.locator("canvas")).to_have_count(7)  # with the depths that the band senses
    page.get_by_role("img", name="dv/v (%)").press("ArrowLeft")
    expect(page.locator("output").first).to_have_text(re.compile(r"XX\.SIM\d \u22120\.\d\d % ± 0\.0"))
    assert len(downloaded(page, button(page, "CSV")).read_text().splitlines()) in (1 + 5 * 7, 1 + 5 * 8)
    assert downloaded(page, button(page, "PNG")).read_bytes().startswith(b"\x89PNG")
    page.locator(".map a").last.press("Enter")
    expect(page.get_by_role("heading", name="Similarity")).to_be_visible()


def test_old_data_and_a_lost_server_never_look_calm(page, project, running):
    Volcano(project, days=40).record(range(30)).run_on(29)
    server = running(Process(project.folder, "api", "--port", 0))
    server.request("/healthz")
    page.clock.install()
    visit(page, server)
    expect(page.locator(".badge")).to_have_text(re.compile("stale"))
    expect(page.get_by_text("Nothing here shows the present")).to_be_visible()
    server.kill()
    page.clock.fast_forward(30_000)
    expect(page.get_by_role("alert")).to_contain_text("The server cannot be reached. What you see was loaded")
    page.faults[:] = [fault for fault in page.faults if "ERR_CONNECTION" not in fault]


def test_combined_components_are_one_line_and_an_alert_leads_to_them(page, project, running):
    three_components_at_b(project).record(range(25)).record(range(25, 30), -0.6).run_on(29)
    server = running(Process(project.folder, "api", "--port", 0))
    server.request("/healthz")
    visit(page, server, "view=volcano&by=pairs")
    expect(page.locator("a:has(.key)")).to_have_count(3)
    visit(page, server, "alert=1")
    page.get_by_role("link", name="A\u2013B", exact=True).click()
    expect(page.get_by_text("A\u2013B, combined")).to_be_visible()
    page.get_by_role("link", name="A\u2013B ZN").click()
    expect(page.get_by_role("heading", name="Similarity")).to_be_visible()


def test_a_new_installation_that_needs_a_token(page, project, running):
    project.configure(top="[api]\npublic_read = false")
    token = project.command("token", "create", "wall", "--scope", "read").stdout.strip()
    server = running(Process(project.folder, "api", "--port", 0))
    server.request("/healthz")
    visit(page, server)
    button(page.locator("main"), "Sign in").click()
    sign_in(page, token)
    expect(page.locator(".badge")).to_have_text(re.compile("unsure"))
    for view, words in (("volcano", "no results yet"), ("images", "has no image"), ("health", "No channel has data")):
        visit(page, server, f"view={view}")
        expect(page.locator("main")).to_contain_text(words)
    visit(page, server, "alert=7")
    expect(page.locator("main")).to_contain_text("no alert 7")
    page.faults[:] = [fault for fault in page.faults if "404" not in fault]


def test_spanish_has_every_text_status_and_alert_sentence(page, demo):
    visit(page, demo, "lang=es")
    known = page.evaluate("import('./web/spanish.js').then(({TEXTS, WORDS}) => [TEXTS, WORDS].map(Object.keys))")
    sources = "".join(path.read_text(encoding="utf-8") for path in WEB.rglob("*.js") if "vendor" not in path.parts)
    assert set(re.findall(r'\bt\(\s*"([^"]+)"', sources)) == set(known[0])
    assert {value for name, value in vars(statuses).items() if name.isupper() and " " not in value} <= set(known[1])
    every_code = [
        say(code, **{name.partition(":")[0]: "7" for name in placeholders(template)})
        for code, template in ENGLISH.items()
    ]
    # What a job's error says stays as it is.
    of_rules = [sentence for sentence in sentences_of_rules() if "error" not in sentence["values"]]
    said = shown(page, every_code + of_rules)
    assert [text for text in said if re.search(r"(?i)\b(the|has|of|at|and|is|by|in|to|for|it|or)\b", text)] == []
    assert [text for text in said if re.search(r"undefined|\[object|[{}]|no_data", text)] == []


def shown(page, sentences):
    return page.evaluate("all => import('./web/language.js').then(({sentence}) => all.map(sentence))", sentences)


def test_spanish_fills_in_values_and_leaves_free_text_and_unknown_codes_alone(page, demo):
    visit(page, demo, "lang=es")
    dead = say("data_dead", subject=say("every_station"), days=2, statuses=["flat", "no_data"])
    unknown = {"code": "constructor", "values": {}, "text": "of a later version"}
    assert shown(page, [dead, free_text("the fault has cleared {text}"), unknown]) == [
        "Toda la red no da datos útiles desde hace 2 días o más (señal plana, sin datos)",
        "The fault has cleared {text}",
        "Of a later version",
    ]
    (alert,) = (alert for alert in demo.request("/api/v1/alerts").json() if alert["band"] == "cross")
    visit(page, demo, f"alert={alert['id']}&lang=es")
    expect(page.locator(".lead")).to_have_text(re.compile(r"^dv/v bajó .*0\.\d\d\s% en XX\.SIM.* pares, .*\.$"))
    visit(page, demo, "view=health&lang=es")
    expect(page.get_by_role("cell", name="Sin datos de XX.SIM").first).to_be_visible()
