import json
import math
import re
import shutil

import pytest

from asyncglob import Choice, Integer, Real, SimulatorError, minimize
from asyncglob.cli import main
from asyncglob.engine.journal.stored import read_run

playwright = pytest.importorskip("playwright.sync_api")
HOSTILE = "</script><img src=x onerror=alert(1)><a href='//x'>{{7*7}}</a>"


@pytest.fixture
def browser():
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if program is None:
        pytest.skip("needs Chromium")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=["--disable-gpu", "--disable-quic"])


def shown(browser, folder):
    """The report, drawn with no error, dialog or request."""
    assert main(["report", str(folder)]) == 0
    page, troubles, address = browser.new_page(), [], (folder / "report.html").as_uri()
    page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
    page.on("pageerror", troubles.append)
    page.on("dialog", troubles.append)
    page.on("request", lambda request: request.url != address and troubles.append(request.url))
    page.goto(address, timeout=120_000)
    page.wait_for_selector("body[data-drawn]", timeout=120_000)
    assert troubles == []
    assert page.locator(".chart").count() == page.locator(".chart.js-plotly-plot").count() > 0
    return page


def mixed(params):
    if params["n"] == 2:
        raise SimulatorError(f"element {params['c']} {HOSTILE}", log=HOSTILE)
    return {"mass": params["c"] * params["n"], "tip": 1 / params["c"], HOSTILE: HOSTILE}


def test_a_report_draws_offline_sorts_and_keeps_text_as_text(browser, tmp_path):
    space = {"c": Real(0.1, 4, log=True), "n": Integer(1, 4), "<i>m</i>": Choice([HOSTILE, "b"]), "load": 5}
    arguments = {"goal": "mass", "constraints": ["tip <= 2"], "workers": 3, "method": "adaptive"}
    result = minimize(mixed, space, max_trials=70, journal=tmp_path / "a", x0=[1, 1, "b"], **arguments)
    page = shown(browser, tmp_path / "a")
    answer = page.inner_text("#answer")
    for words in (f"mass = {result.fun:.7g}", "tip <= 2", "at its lower bound", "budget of trials", HOSTILE):
        assert words in answer
    assert page.locator("#failures details").count() == 1
    assert page.inner_text("#failures pre") == HOSTILE
    assert page.locator("img, .chart a[*|href]").count() == 0
    assert "<i>m</i>" in page.text_content("#parallel")
    values = [trial.value for trial in result.trials if trial.value is not None]
    for expected in (min(values), max(values)):
        page.click("#trials th:nth-child(3) button")
        assert float(page.inner_text("#trials tbody td:nth-child(3)")) == pytest.approx(expected)
    page.click("#next")
    assert page.inner_text("#shown") == "26 to 50 of 70."

    for name, bounds, chart in (("b", [(0, 1)], "#slice-0"), ("c", [(0, 1)] * 2, "#plane")):
        minimize(sum, bounds, max_trials=30, maximize=True, journal=tmp_path / name, method="adaptive")
        assert "model" in shown(browser, tmp_path / name).text_content(chart)


@pytest.mark.parametrize(
    ("function", "space", "arguments", "words"),
    [
        (sum, [(0, 1)] * 3, {"max_trials": 0}, "No result"),
        (lambda x: math.nan, [(0, 1)] * 3, {}, "the value is nan"),
        (lambda x: 1.0, [(0, 1)] * 2, {}, "too few or too alike"),
        (sum, [(2, 2)], {}, "value = 2"),
        (sum, [(0, 1)] * 2, {"constraints": ["value <= -1"]}, "broken by"),
        (sum, [(0, 1)], {"known": [([0], -1), ([9], -9)]}, "a known result"),
        (lambda x: 10.0 ** (300 * x[0]) * (x[1] - 0.5), [(0, 1)] * 2, {}, "Best design"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_an_odd_run_has_a_report_too(function, space, arguments, words, tmp_path):
    from asyncglob.report.page import render

    minimize(function, space, **{"max_trials": 25, "journal": tmp_path, "method": "adaptive"} | arguments)
    assert words in render(read_run(tmp_path)).split('<script type="application/json"')[0]


@pytest.mark.parametrize(
    ("arguments", "last"),
    [
        ({}, ["seconds"]),
        ({"constraints": ["error >= 0.3"], "x0": [[0.1], [1]]}, ["feasible", "seconds", "cause of failure"]),
    ],
)
def test_the_table_has_only_columns_that_tell_something_and_each_heading_once(arguments, last, tmp_path):
    from asyncglob.report.page import render

    def misfit(x):
        return {"error": math.nan if x[0] == 1 else x[0]}

    minimize(misfit, [(0, 1)], goal="error", max_trials=3, journal=tmp_path, method="adaptive", **arguments)
    table = json.loads(re.search('id="data">(.*?)</script>', render(read_run(tmp_path)))[1])["table"]
    assert table["columns"] == ["number", "status", "error", "x0", *last]
    assert {len(row) for row in table["rows"]} == {len(table["columns"])}


@pytest.mark.parametrize(("count", "chart"), [(2, "front-0-1"), (3, "front-parallel")])
def test_a_click_on_the_front_shows_that_design(browser, tmp_path, count, chart):
    def antenna(p):
        return {"size": p["a"], "gain": [p["a"] ** 0.5 + p["b"] * k for k in (1, 2, 3)], HOSTILE: p["b"]}

    goals = {"goal": ["size", "min(gain)", HOSTILE][:count], "maximize": [False, True, False][:count]}
    result = minimize(
        antenna, {"a": (0, 1), "b": (0, 1)}, max_trials=25, method="adaptive", journal=tmp_path, **goals
    )
    page = shown(browser, tmp_path)
    assert page.locator("#front-charts .chart").count() == (1 if count == 2 else 4)
    assert page.inner_text("#picked h3").startswith(f"Trial {result.best.number}:")

    trace = page.evaluate("name => figures[name].data.findIndex(each => each.name == 'front')", chart)
    mark = page.locator(f"#{chart} .scatterlayer .trace").nth(trace).locator(".point").first
    mark.scroll_into_view_if_needed()
    box = mark.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    # Designs that share a value share a mark on a parallel axis, and the label says which will be picked.
    named = int(page.text_content(f"#{chart} .hovertext tspan").removeprefix("trial "))
    [trial] = [each for each in result.front if each.number == named]
    assert trial.value == result.front[0].value != result.best.value
    page.mouse.down()
    page.mouse.up()
    page.wait_for_selector(f'#picked[data-shown="{trial.number}"]')
    assert f"{trial.params['b']:.7g}" in page.inner_text("#picked")
    assert page.evaluate("document.querySelector('#picked .chart').data[0].y") == pytest.approx(
        trial.outputs["gain"], rel=1e-4
    )
    assert page.evaluate("document.getElementById('front-0-1').data.at(-1).x") == [trial.value]

    page.select_option("#picker", str(result.front[-1].number))
    page.wait_for_selector(f'#picked[data-shown="{result.front[-1].number}"]')
    assert page.locator("img, .chart a[*|href]").count() == 0
