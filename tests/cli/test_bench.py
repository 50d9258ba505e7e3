import json
import re
import shutil
import subprocess
from statistics import geometric_mean

import pytest

from asyncglob.bench import comparison
from asyncglob.bench.costs import search
from asyncglob.bench.costs.ratio import Row
from asyncglob.cli import main

SMALL = ["bench", "-s", "gkls-2-simple", "--problems", "1-3", "-m", "adaptive(blocks=[1, 1])", "-m", "direct"]


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows(text):
    header, _, *body = (
        [cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines() if line.startswith("|")
    )
    return [dict(zip(header, cells, strict=True)) for cells in body]


def test_the_table_shows_what_the_results_file_holds(tmp_path, capsys):
    assert main([*SMALL, "--workers", "8", "--results", "r.jsonl"]) == 0
    out, err = capsys.readouterr()
    alone, together, peer = rows(out)
    records = [json.loads(line) for line in (tmp_path / "r.jsonl").read_text().splitlines()[1:]]
    trials, clocks = ([record[field] for record in records] for field in ("trials", "clock"))
    assert float(alone["mean trials"]) == pytest.approx(sum(trials[:3]) / 3, abs=0.05)
    assert int(alone["worst"].replace(",", "")) == max(trials[:3])
    times = geometric_mean(clocks[:3]), geometric_mean(clocks[3:6])
    assert float(together["time to solve"]) == pytest.approx(times[1], rel=0.01)
    assert float(together["speed-up"]) == pytest.approx(times[0] / times[1], rel=0.01)
    assert re.match("always|never|if a trial takes", peer["the first is quicker"])
    assert "[6/9] gkls-2-simple: direct" in err


def test_an_interrupted_run_shows_what_it_has_and_goes_on(capsys, monkeypatch):
    calls = []
    timed_attempt = comparison.timed_attempt

    def interrupted_once(*arguments):
        calls.append(arguments)
        if len(calls) == 5:
            raise KeyboardInterrupt
        return timed_attempt(*arguments)

    monkeypatch.setattr(comparison, "timed_attempt", interrupted_once)
    assert main([*SMALL, "--results", "r.jsonl"]) == 130
    partial = capsys.readouterr().out
    assert "direct: stopped after 1 of 3 problems" in partial
    assert main([*SMALL, "--results", "r.jsonl"]) == 0
    assert len(calls) == 7
    assert rows(capsys.readouterr().out)[0]["mean trials"] == rows(partial)[0]["mean trials"]


def test_the_page_draws_its_curves_with_no_network(tmp_path):
    pytest.importorskip("plotly")
    if not (browser := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    assert main([*SMALL, "-s", "g24", "--cap", "60", "--html", "page.html"]) == 0
    offline = ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path / 'profile'}"]
    words = [browser, "--headless", "--no-sandbox", *offline, "--dump-dom", (tmp_path / "page.html").as_uri()]
    page = subprocess.run(words, capture_output=True, text=True, check=True, timeout=120).stdout
    body = page[page.rindex("<body>") :]
    assert body.count('class="js-line"') >= 6  # two curves for each of three entries
    assert "direct: not run with constraints" in body


def test_a_rule_of_auto_is_switched_off_by_name(capsys):
    words = ["bench", "-s", "nist", "--problems", "2,5,17-21", "--cap", "60"]
    assert main([*words, "--without", "Models of the outputs"]) == 0
    whole, without = rows(capsys.readouterr().out)
    assert (whole[""], without[""]) == ("auto", "without models of the outputs")
    assert without["nist"].endswith("worse")


def test_measure_prints_one_table(capsys, monkeypatch):
    monkeypatch.setattr(search, "ask_tell", lambda: [Row("first", "1 ms")])
    monkeypatch.setattr(search, "growth", lambda: [Row("second", "2 ms")])
    assert main(["bench", "--measure", "growth", "--measure", "Ask_Tell"]) == 0
    assert [row["measured"] for row in rows(capsys.readouterr().out)] == ["second", "first"]


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["-m", "direct", "-s", "grishagen"], "Did you mean 'grishagin'"),
        (["-m", "optna"], "Did you mean 'optuna'"),
        (["-m", "direct(eps=1)"], "peers run at their defaults"),
        (["-m", "adaptive(q=1)"], "no option 'q'"),
        (["-m", "direct", "-s", "bbob-2", "--cap", "none"], "scored at its cap"),
        (["-m", "direct", "--html", "no/page.html"], "cannot write the page"),
        (["-m", "direct", "--html", "r", "--results", "r"], "would overwrite"),
        (["-m", "direct", "--results", "no/r.jsonl"], "cannot use the results file"),
        (["--without", "remote start"], "Did you mean 'remote-starts'"),
        (["--without", "remote starts", "-m", "direct"], "takes no --method"),
        (["--measure", "resum"], "Did you mean 'resume'"),
        (["--measure", "resume", "--cap", "5"], "takes no --cap"),
    ],
)
def test_a_mistake_is_named_before_any_trial(words, complaint, capsys, tmp_path):
    assert main(["bench", *words]) == 2
    out, err = capsys.readouterr()
    assert complaint in err
    assert not out
    assert not list(tmp_path.iterdir())
