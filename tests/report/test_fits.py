import re

import numpy as np
import pytest

from asyncglob import Real
from asyncglob.report.details import show_error
from asyncglob.report.fits import show_correlation
from asyncglob.report.summary import print_summary

X = np.linspace(10, 20, 21)
MEASURED = 3 + 0.5 * X + np.random.default_rng(0).normal(0, 0.1, len(X))


def cells(page, table):
    rows = re.search(f'<table id="{table}">(.*?)</table>', page.text, re.DOTALL)[1].split("<tr>")[1:]
    return [re.findall(r"<t[dh][^>]*>(.*?)</t[dh]>", row) for row in rows]


def summary(page, capsys):
    print_summary(page.result, None)
    return " ".join(capsys.readouterr().out.split())


def test_the_errors_and_correlations_are_those_of_a_straight_line(report_of, capsys):
    line, covariance = np.polyfit(X, MEASURED, 1, cov=True)
    errors, rms = np.sqrt(np.diag(covariance)), np.std(np.polyval(line, X) - MEASURED)
    correlation = f"{covariance[0, 1] / errors.prod():.2f}"
    page = report_of(
        lambda params: {"y": np.polyval(params["k"], X)},
        {"k": Real(0, 5, count=2, unit="V")},
        max_trials=40,
        method="auto",
        fit={"simulated": "y", "measured": MEASURED, "sigma": 0.1},
    )
    assert re.findall(r"± ([\d.]+)", page.text) == [f"{each:.2g}" for each in errors]
    assert cells(page, "correlations") == [["", "k[0]"], ["k[1]", correlation]]
    name, count, gaps, shown, _, in_sigmas = cells(page, "series")[1]
    assert [name, count, gaps, shown, in_sigmas] == ["y", "21", "0", f"{rms:.3g}", f"{rms / 0.1:.3g}"]
    assert 'class="cautions"' not in page.text

    text = summary(page, capsys)
    assert re.findall(r"\+- ([\d.]+)", text) == [f"{each:.2g}" for each in errors]
    assert (
        f"21 residuals: {rms:.3g} for y Strongest correlation: {correlation}, between k[0] and k[1]" in text
    )


def test_every_caution_is_in_the_report_and_in_the_summary(report_of, capsys):
    page = report_of(
        lambda params: {"y": params["a"] + params["b"] + params["slope"] * X},
        {"a": (0, 5), "b": (0, 5), "slope": (0, 0.4)},
        max_trials=60,
        method="auto",
        fit={"simulated": "y", "measured": MEASURED},
    )
    for text in (page.text, summary(page, capsys)):
        assert "slope rests on its upper bound" in text
        assert "cannot tell a and b apart" in text
        assert text.count("not determined") == 2


@pytest.mark.parametrize(
    ("value", "text"), [(0.5, "0.50"), (-0.9996, "-0.9996"), (1 - 1e-9, "0.99999"), (-1e-9, "0.00")]
)
def test_a_correlation_is_not_rounded_to_one(value, text):
    assert show_correlation(value) == text


def test_a_standard_error_has_two_digits():
    assert list(map(show_error, [1234.0, 0.01651, 3.14e-12])) == ["1200", "0.017", "3.1e-12"]
