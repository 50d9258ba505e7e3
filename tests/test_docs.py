"""The README's commands and the manual's examples run, and its links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

import asyncglob
from asyncglob.study.study import load_study

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
PROGRAMS = {
    "ngspice": "ngspice",
    "two_traps": "ngspice",
    "lc_lowpass": "ngspice",
    "diode_fit": "ngspice",
    "cantilever": "ccx",
    "airfoil": "xfoil",
    "yagi": "nec2c",
}
# These make an environment, so .ci/run is what runs them.
SET_UP = {
    "make demo": "make demo",
    "make test": "make test",
    "make lint": "make lint",
    "pip install": ".ci/installed",
}

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    """Each one's file, if the words before it are "as `FILE`:", its language and its text."""
    pattern = r"(?:\bas\s`([\w./-]+)`:\n\n)?^```(\w*)\n(.*?)^```"
    return re.findall(pattern, page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def skip_without_programs(code):
    if "epanet" in code:
        pytest.importorskip("epanet")
    for word, program in PROGRAMS.items():
        if word in code and not shutil.which(program):
            pytest.skip(f"needs {program}")


def run_shell(script):
    lines = []
    for line in script.splitlines():
        if step := next((step for start, step in SET_UP.items() if line.startswith(start)), None):
            assert step in (ROOT / ".ci" / "run").read_text()
        elif line.endswith("# exits with 1"):
            lines.append(f"status=0; {line.partition('#')[0]} || status=$?; test $status = 1")
        else:
            lines.append(line)
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-euc", "\n".join(lines)],
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, f"{script}\n{done.stdout}\n{done.stderr}"


@each_page
def test_the_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples", ignore=shutil.ignore_patterns("*.run"))
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for file, language, code in blocks(page):
        assert language in ("python", "sh", "toml", "text", "json"), f"mark the language of {code}"
        if file or language in ("python", "sh"):
            skip_without_programs(code)
        if file:
            Path(file).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif language == "sh":
            run_shell(code)
        elif language == "toml" and "[variables]" in code:
            Path("shown.toml").write_text(code, encoding="utf-8")
            assert load_study("shown.toml").space.dimension > 0


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).strip().replace(" ", "-") for heading in headings}


@each_page
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in PAGES[2:] if f"({page.relative_to(ROOT).as_posix()})" not in readme] == []


def test_the_api_reference_has_every_public_name():
    listed = re.findall(
        r"^\.\. auto\w+:: (?:asyncglob\.)?(\w+)", (ROOT / "docs/api.rst").read_text(), re.MULTILINE
    )
    assert set(asyncglob.__all__) - set(listed) == set()


def test_the_async_application_keeps_serving():
    script = ROOT / "examples" / "async_app.py"
    printed = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True).stdout
    assert printed.count("still serving") > 1
    assert "nfev: 80" in printed
