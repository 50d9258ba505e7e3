"""`asyncglob export`: a run's trials as a table."""

import enum
import sys
from typing import Annotated

import typer

from asyncglob.cli.run_folder import RunFolder, open_run
from asyncglob.cli.streams import note
from asyncglob.report.export import write_csv, write_json_lines


class Format(enum.StrEnum):
    CSV = "csv"
    JSONL = "jsonl"


def command(
    folder: RunFolder,
    form: Annotated[
        Format, typer.Option("--format", case_sensitive=False, help="The table's form.")
    ] = Format.CSV,
    front: Annotated[
        bool, typer.Option("--front", help="Only the feasible trials that no other beats in every goal.")
    ] = False,
) -> None:
    """Print a row for each finished trial. The table reads back as --known."""
    run = open_run(folder)
    if run.damage:
        note(f"warning: {run.damage}")
    (write_csv if form is Format.CSV else write_json_lines)(run.result, sys.stdout, front)
