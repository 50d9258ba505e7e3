"""The argument of the commands that look at a run."""

from pathlib import Path
from typing import Annotated

import typer

from asyncglob.engine.journal.stored import JOURNAL, StoredRun, read_run

RunFolder = Annotated[Path, typer.Argument(metavar="DIR", help="A run folder, or its study.")]


def open_run(path: Path) -> StoredRun:
    if (path / "study.toml").is_file() and not (path / JOURNAL).exists():
        path /= "study.toml"
    if path.suffix.lower() == ".toml" and path.is_file():
        from asyncglob.study.study import load_study

        path = load_study(path).settings["journal"]
    return read_run(path)
