import json
import re

import pytest

from asyncglob import minimize
from asyncglob.engine.journal.stored import read_run
from asyncglob.report.page import render


class Page:
    """A run's report, without a browser."""

    def __init__(self, folder):
        run = read_run(folder)
        self.result, self.html = run.result, render(run)
        self.text = self.html.split('<script type="application/json"')[0]
        self.data = json.loads(re.search('id="data">(.*?)</script>', self.html)[1])

    def charts(self, kind):
        """Those of the best trial."""
        prefix = f"{kind}{self.result.best.number}-"
        return [chart for name, chart in self.data["figures"].items() if name.startswith(prefix)]


@pytest.fixture
def report_of(tmp_path):
    def run(function, space, max_trials=6, method="adaptive", **problem):
        minimize(function, space, max_trials=max_trials, method=method, journal=tmp_path, **problem)
        return Page(tmp_path)

    return run
