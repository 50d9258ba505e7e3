"""`asyncglob report`: a run as one HTML file."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from asyncglob.cli.run_folder import RunFolder, open_run
from asyncglob.cli.streams import note, show
from asyncglob_base.errors import SetupError


def command(
    folder: RunFolder,
    output: Annotated[
        Path | None,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE",
            show_default=False,
            help="Default: report.html in the run folder.",
        ),
    ] = None,
) -> None:
    """Write a run's report, live or ended, as one HTML file that works offline."""
    run = open_run(folder)
    path = output or run.folder / "report.html"
    if path.exists() and not (path.is_file() and path.suffix.lower() in (".html", ".htm")):
        raise SetupError(f"the report would overwrite {path}; name an .html file")
    try:
        from asyncglob.report.page import render

        page = render(run)
    except ModuleNotFoundError as error:
        raise SetupError(
            f"the report needs {error.name}: install the report extra, or `pip install plotly jinja2`"
        ) from None
    if run.damage:
        note(f"warning: {run.damage}")
    _replace(path, page)
    show(str(path))


def _replace(path: Path, page: str) -> None:
    """By way of a draft, so that a full disk does not cost the earlier report."""
    target = path.resolve()
    draft = target.with_name(f".report-{os.getpid()}.draft")
    try:
        draft.write_text(page, encoding="utf-8", errors="backslashreplace")
        draft.replace(target)
    except OSError as error:
        raise SetupError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with suppress(OSError):
            draft.unlink()
