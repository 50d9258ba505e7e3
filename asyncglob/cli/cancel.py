"""`asyncglob cancel`: end the jobs that a dead run has left out."""

from pathlib import Path
from typing import Annotated

import typer

from asyncglob.cli.streams import show
from asyncglob.engine.journal.stored import JOURNAL
from asyncglob.engine.outstanding import cancel_dead_run
from asyncglob.report.jobs import describe_jobs
from asyncglob.study.study import load_study
from asyncglob_base.errors import SetupError


def command(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="The study, or its run folder beside it.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The run folder, if `run` was given one.")
    ] = None,
) -> None:
    """Cancel the SLURM jobs, HTTP jobs or queued requests of a run whose solver has gone.

    Results that have arrived stay for the run to collect. Exit status: 0 no job is left, 1 some may be.
    """
    if (study / JOURNAL).is_file():
        out, study = out or study, study.absolute().with_suffix(".toml")
        if not study.is_file():
            raise SetupError(
                f"name the study too, which says how to reach the jobs: asyncglob cancel STUDY --out {out}. "
                "From Python, call asyncglob.cancel_jobs(simulator, folder)."
            )
    loaded = load_study(study)
    cancelled, ledger = cancel_dead_run(loaded.simulator, out or loaded.settings["journal"])
    if cancelled:
        show(f"Cancelled {cancelled} job{'s' * (cancelled > 1)}, to be run again if the run goes on.")
    show(describe_jobs(ledger) or "No job is out.")
    raise typer.Exit(1 if ledger.outstanding() else 0)
