"""`asyncglob report`: a run as one HTML file."""

from pathlib import Path
from typing import Annotated

import typer

from asyncglob.cli.run_folder import RunFolder, open_run
from asyncglob.cli.streams import note, show
from asyncglob_base.errors import SetupError
from asyncglob_base.formats.drafts import write_whole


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
    try:
        write_whole(path.resolve(), page.encode("utf-8", "backslashreplace"))
    except OSError as error:
        raise SetupError(f"cannot write {path}: {error.strerror}") from None
    show(str(path))
