"""Remake the manual's pictures from real runs: `python -m docs.pictures.make [NAME...]`, in the clone.

It needs the test extra, Chromium and the examples' simulators. It prints each run's summary, which the
pages quote.
"""

import contextlib
import io
import shutil
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from PIL import Image
from playwright.sync_api import sync_playwright

from asyncglob.cli import main
from tests.test_docs import ROOT, blocks

HERE = Path(__file__).parent


class Picture(NamedTuple):
    study: str
    selector: str
    """The part of the report that is shown."""
    page: str | None = None
    """The page that holds the study and its files, unless it is an example."""
    flags: tuple[str, ...] = ()


PICTURES = {
    "tutorial-answer": Picture("snubber.toml", "#answer", "tutorial.md"),
    "tutorial-map": Picture("snubber.toml", "#plane", "tutorial.md"),
    "calibrate": Picture("loop.toml", "#answer", "guides/calibrate.md"),
    "trade-off": Picture("examples/yagi/trade_off.toml", "#front-charts"),
    "spec": Picture("examples/lc_lowpass/study.toml", "#answer .pair", flags=("--target", "0")),
}


def report_of(picture: Picture) -> Path:
    for file, _, text in blocks(HERE.parent / picture.page) if picture.page else ():
        if file:
            Path(file).write_text(text, encoding="utf-8")
    # With one worker, the run repeats exactly.
    assert main(["run", picture.study, "--workers", "1", "--quiet", *picture.flags]) == 0
    assert main(["report", picture.study]) == 0
    return Path(picture.study).with_suffix(".run").resolve() / "report.html"


def photograph(reports: dict[str, Path]) -> None:
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        page = browser.new_page(viewport={"width": 1000, "height": 800}, device_scale_factor=1.5)
        page.set_default_timeout(120_000)
        for name, report in reports.items():
            page.goto(report.as_uri())
            page.wait_for_selector("body[data-drawn]")
            image = Image.open(io.BytesIO(page.locator(PICTURES[name].selector).screenshot()))
            small = image.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
            small.save(HERE / f"{name}.png", optimize=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(ROOT / "examples", "examples", ignore=shutil.ignore_patterns("*.run"))
        photograph({name: report_of(PICTURES[name]) for name in sys.argv[1:] or PICTURES})
