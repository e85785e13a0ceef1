import base64
import re
import shlex
import shutil
from xml.etree import ElementTree

import pytest
from support import ROOT, cli, cli_json, exported, python_case, run_in_background

import forebay

RELEASED = ROOT / "tests" / "released"
WELL_CONTROL = ["recovery", "sweep", "saturation", "openings"]
RIVER = ["policy-maps", "years", "durations", "operation"]
FIGURES = {
    "ppo": ["learning", *WELL_CONTROL],
    "de": ["progress", *WELL_CONTROL],
    "moea": ["front", "hypervolume", "operators", *RIVER],
    "platypus": ["front", "hypervolume"],
    "kriging-swarm": ["progress", "surrogate-error", "schedule", "production"],
    "implicit-filtering": ["progress", "site"],
    "swarm": ["progress"],
    "sdp": ["progress", *RIVER],
    "ad-rl": ["progress", "tuning", *RIVER],
}
TRADE_OFF = "def evaluate(x): return x[0], 1 - x[0] + x[1]"
AWKWARD = """</script><img src=x onerror="window.ran=1"> $\\frac$ &amp; '"""


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed: run `make browser`")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def show(browser):
    """Opens a page offline, and fails if it then reports an error or asks for anything."""
    page, complaints = browser.new_page(offline=True, viewport={"width": 1100, "height": 2000}), []
    page.on("pageerror", complaints.append)
    page.on("console", complaints.append)
    page.on("request", lambda request: request.is_navigation_request() or complaints.append(request.url))
    yield lambda path: page.goto(path.as_uri()) and page
    page.close()
    assert not complaints


def texts_in_figures(path):
    pictures = map(base64.b64decode, re.findall(r'base64,([^"]+)"', path.read_text()))
    return [[text.text for text in ElementTree.fromstring(svg).findall(".//{*}text")] for svg in pictures]


@pytest.mark.slow
@pytest.mark.parametrize("kind", FIGURES)
def test_each_kind_of_run_shows_its_figures(show, tmp_path, kind):
    forebay.report(RELEASED / f"1-{kind}.h5", page := tmp_path / "page.html")
    drawn = show(page).evaluate("[...document.images].filter(i => i.naturalWidth).map(i => i.parentNode.dataset.name)")
    assert drawn == [f"run1-{name}" for name in FIGURES[kind]]


@pytest.mark.slow
def test_brushing_keeps_a_range_and_a_picked_id_is_that_policy(show, tmp_path):
    forebay.report(run := RELEASED / "1-moea.h5", tmp_path / "page.html")
    page, energy = show(tmp_path / "page.html"), exported(run, "front")["energy"]
    assert page.inner_text(".count") == f"{len(energy)} of {len(energy)} policies"
    axis = page.locator(".parallel .handle").first.bounding_box()
    page.mouse.move(axis["x"] + 5, axis["y"] + 1)
    page.mouse.down()
    page.mouse.move(axis["x"] + 5, axis["y"] + axis["height"] / 2)
    page.mouse.up()
    upper_half = sum(energy > (energy.min() + energy.max()) / 2)
    assert 0 < upper_half < len(energy) and page.locator("circle:not(.out)").count() == upper_half

    page.locator("circle:not(.out)").last.click()
    _, *command = shlex.split(page.inner_text(".commands").splitlines()[0])
    (policy,) = cli_json(*command)["policies"]
    assert policy["id"] == upper_half - 1
    assert float(page.inner_text("tr.picked td:nth-child(2)")) == pytest.approx(policy["optimised"]["energy"], rel=1e-4)
    page.click(".clear")
    assert not page.locator(".out").count()
    with page.expect_download() as saving:
        page.locator("figure button").first.click()
    assert saving.value.path().read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_runs_are_compared_and_names_stay_text_and_no_code_is_run(show, tmp_path):
    case = python_case(tmp_path, TRADE_OFF, objectives={AWKWARD: "min", "_b": "min"}, units={"_b": "<m³>"})
    runs = [tmp_path / "_<b> $(x) 'one'.h5", tmp_path / "two.h5"]
    for seed, run in enumerate(runs):
        forebay.run(forebay.load_case(case, {"run.seed": seed, "method.evaluations": 300}), run)
    (tmp_path / "model.py").write_text("raise SystemExit(3)")
    cli("report", *runs, "-o", tmp_path / "page.html")
    page = show(tmp_path / "page.html")
    assert page.locator(".across option").all_text_contents() == [AWKWARD, "_b, <m³>"]
    assert page.evaluate("window.ran") is None and page.locator("b").count() == 0
    assert page.locator("circle").count() == sum(forebay.status(run)["front_size"] for run in runs)
    assert page.locator("details").first.inner_text().split()[-3:] == ["run.seed", "0", "1"]
    page.locator(".members button").first.click()
    assert shlex.split(page.inner_text(".commands").splitlines()[0])[2] == str(runs[0])
    assert {AWKWARD, f" {runs[0]}"} <= set(texts_in_figures(tmp_path / "page.html")[0])


@pytest.mark.slow
def test_a_run_is_reported_while_it_runs_and_when_it_has_no_result(tmp_path):
    case = python_case(tmp_path, TRADE_OFF, {"epsilons": [0.1, 0.1], "evaluations": 10**9})
    with run_in_background(case, tmp_path / "run.h5"):
        forebay.report(tmp_path / "run.h5", tmp_path / "running.html")
    assert "running, at 0%" in (tmp_path / "running.html").read_text()
    (tmp_path / "model.py").write_text("def evaluate(x): raise ValueError('no <water>')")
    cli("run", case, "-o", tmp_path / "failed.h5", status=1)
    forebay.report([tmp_path / "failed.h5", tmp_path / "run.h5"], tmp_path / "failed.html")
    assert all(text in (tmp_path / "failed.html").read_text() for text in ("no result yet", "no &lt;water&gt;"))


@pytest.mark.slow
def test_figures_are_saved_with_units_and_nothing_is_overwritten(tmp_path):
    run, page = RELEASED / "1-moea.h5", tmp_path / "page.html"
    written = forebay.report(run, page, ids=[1], figures=tmp_path / "new")["figures"]
    assert sorted(written) == sorted(map(str, (tmp_path / "new").iterdir())) and len(written) == 14
    front, *_, operation = texts_in_figures(page)
    assert {"energy, GWh/day", "deficit, (m³/s)²"} <= set(front) and {" id 1", "Storage, million m³"} <= set(operation)
    for output, options, message in (
        (page, {}, "already exists"),
        (tmp_path / "other.html", {"figures": tmp_path / "new"}, "already exists"),
        (tmp_path / "other.html", {"ids": [9999]}, "has no id 9999"),
        (run, {"overwrite": True}, "written as .html"),
    ):
        with pytest.raises(forebay.InputError, match=message):
            forebay.report(run, output, **options)
    assert not (tmp_path / "other.html").exists()
