"""`asyncglob check`: run one trial, and show what went in and what was read."""

from pathlib import Path
from typing import Annotated

import typer

from asyncglob.cli.signals import exiting_on_signal


def command(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="The study file.")],
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="A variable's value. Default: x0, or mid-range. Repeat it."),
    ] = None,
    keep: Annotated[bool, typer.Option("--keep", help="Keep the trial's files even if it works.")] = False,
    remote: Annotated[
        bool, typer.Option("--remote", help="Go through the study's queue or cluster, not this machine.")
    ] = False,
    repeat: Annotated[
        int,
        typer.Option(metavar="N", min=1, help="Run the point N times, with N seeds, and show the spread."),
    ] = 1,
) -> None:
    """Run one trial. Show the command, the filled deck, where each output was read, the goal and constraints.

    The trial is no part of any run. Exit status: 0 it gave a value, 1 it failed, 2 a mistake.
    """
    with exiting_on_signal():
        # Imported late, which keeps --help quick and a signal during the imports clean.
        from asyncglob.cli.check.trial import check_study
        from asyncglob.study.study import load_study

        raise typer.Exit(0 if check_study(load_study(study), at or [], keep, remote, repeat) else 1)
