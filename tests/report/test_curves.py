import math
import tracemalloc

import numpy as np
import pytest
from plotly.offline import get_plotlyjs

from asyncglob.engine.journal.stored import read_run
from asyncglob.report.page import render
from asyncglob.report.page.curve_charts import thin

pytestmark = pytest.mark.filterwarnings("error")
HZ = np.geomspace(1, 1000, 31)
SPACE = {"a": (1, 2)}


def sweep(params):
    return {"gain": -10 * np.log10(1 + (HZ / (100 * params["a"])) ** 8), "hz": HZ, "cost": params["a"]}


def title(chart, axis):
    return chart["layout"][axis]["title"]["text"]


def limits(chart):
    """Each limit's name and level, and how many elements it covers."""
    levels = [(line["name"], [y for y in line["y"] if y is not None]) for line in chart["data"][1:]]
    return [(name, own[0], len(own)) for name, own in levels]


@pytest.mark.parametrize(
    ("constraint", "expected"),
    [
        ("gain <= 3", [("upper limit", 3, 31)]),
        ("3 >= max(gain)", [("upper limit", 3, 31)]),
        ("min(gain[hz < 9]) >= -1", [("lower limit", -1, 10)]),
        ("-gain[-2:] >= 20", [("upper limit", -20, 2)]),
        ("abs(gain + 40) <= 50", [("upper limit", 10, 31), ("lower limit", -90, 31)]),
        ("-90 <= gain <= 1", [("lower limit", -90, 31), ("upper limit", 1, 31)]),
        ("max(gain) >= -1", []),  # it bounds no element in particular
        ("mean(gain) <= 0", []),
    ],
)
def test_a_limit_is_drawn_on_the_elements_that_it_bounds(report_of, constraint, expected):
    page = report_of(sweep, SPACE, goal="cost", constraints=[constraint])
    chart = page.charts("curve")[0]
    assert limits(chart) == expected
    assert (title(chart, "xaxis"), title(chart, "yaxis")) == ("hz", "gain")
    assert chart["layout"]["xaxis"]["type"] == "log"
    assert chart["data"][0]["y"] == pytest.approx(page.result.outputs["gain"], rel=1e-6)


def test_a_narrow_corridor_has_a_close_up(report_of):
    constraints = ["abs(gain[hz < 9]) <= 0.5", "gain[hz > 400] <= -10"]
    whole, close = report_of(sweep, SPACE, goal="cost", constraints=constraints).charts("curve")
    assert len(limits(whole)) == 3
    assert limits(close) == [("upper limit", 0.5, 10), ("lower limit", -0.5, 10)]
    assert close["data"][0]["x"] == pytest.approx(HZ[:10])


def test_the_goals_reference_is_drawn_unless_it_is_a_limit_too(report_of):
    goal = "max(-1 - min(gain[hz < 9]), max(gain[hz > 400]) + 10)"
    page = report_of(sweep, SPACE, goal=goal, constraints=["gain[hz < 9] >= -1"])
    assert limits(page.charts("curve")[0]) == [("lower limit", -1, 10), ("the goal's reference", -10, 4)]


def test_a_rising_output_is_not_taken_for_an_axis(report_of):
    def nodes(params):
        return {"head": params["a"] * np.array([1, 2, 7, 8.0]), "flow": [3.0, 1, 2, 1], "cost": params["a"]}

    charts = report_of(nodes, SPACE, goal="cost").charts("curve")
    assert {title(each, "yaxis"): title(each, "xaxis") for each in charts} == {
        "head": "element",
        "flow": "element",
    }


@pytest.mark.parametrize(
    ("start", "kind", "places"),
    [(0, None, [1, 3, 4]), (1741932000, "date", [f"2025-03-14T06:00:0{second}.000" for second in (1, 3, 4)])],
)
def test_a_fit_has_the_measurements_the_curve_and_the_residuals(report_of, start, kind, places):
    steps = np.linspace(0, 10, 101)
    log = {"time": start + np.array([1, 2, 3, 4.0]), "level": [1.5, math.nan, 4.5, 6.5]}
    fit = {"simulated": "y", "measured": "log.level", "simulated_at": "time", "measured_at": "log.time"}
    page = report_of(
        lambda params: {"time": start + steps, "y": params["a"] * steps},
        SPACE,
        data={"log": log},
        fit=fit | {"sigma": 0.5},
    )
    [chart] = page.charts("fit")
    measured, simulated, residuals = chart["data"]
    assert chart["layout"]["xaxis"].get("type") == kind
    assert measured["x"] == residuals["x"] == places
    assert (simulated["x"][0], simulated["x"][-1], len(simulated["x"])) == (*measured["x"][::2], 31)
    assert (measured["y"], measured["error_y"]["array"]) == ([1.5, 4.5, 6.5], [0.5] * 3)
    misses = page.result.params["a"] * np.array([1, 3, 4]) - measured["y"]
    assert residuals["y"] == pytest.approx(misses / 0.5, abs=1e-5)
    assert page.charts("curve") == []


def test_measurements_with_gaps_and_no_axis_keep_their_places(report_of):
    fit = {"simulated": "y", "measured": [3, math.nan, 1, 2]}
    [chart] = report_of(lambda params: {"y": [params["a"], 5, 1, 2]}, SPACE, fit=fit).charts("fit")
    assert [line["x"] for line in chart["data"]] == [[0, 2, 3], [0, 1, 2, 3], [0, 2, 3]]


def test_residuals_that_the_simulator_gives_are_drawn_once(report_of):
    fit = {"simulated": "y", "measured": 0}
    [chart] = report_of(lambda params: {"y": [params["a"], -1, 1]}, SPACE, fit=fit).charts("fit")
    assert [line["name"] for line in chart["data"]] == ["residual"]


def test_the_page_and_its_memory_do_not_grow_with_the_curves_of_other_trials(report_of, tmp_path):
    wave = np.sin(np.linspace(0, 300, 20_000))
    report_of(lambda params: {"y": params["a"] * wave}, SPACE, 250, goal="max(y)", constraints=["y >= -3"])
    run = read_run(tmp_path)
    tracemalloc.start()
    try:
        size = len(render(run)) - len(get_plotlyjs())
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert size < 500_000
    assert peak < 250 * wave.nbytes


def test_thinning_keeps_the_ends_and_every_lone_peak():
    values = np.zeros(100_001)
    values[[777, 55_555, 90_000]] = 5, -5, math.nan
    kept = thin(values, 200)
    assert len(kept) <= 202
    assert {0, 777, 55_555, 100_000} <= set(kept.tolist())
