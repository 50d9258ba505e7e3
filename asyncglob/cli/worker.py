"""`asyncglob worker`: serve a study's file queue."""

import math
from pathlib import Path
from typing import Annotated

import typer

from asyncglob.cli.signals import until_signal
from asyncglob.cli.streams import note
from asyncglob_base.errors import SetupError
from asyncglob_base.formats.durations import to_seconds


def command(
    study: Annotated[Path, typer.Argument(help="The study file, with command and queue.", metavar="STUDY")],
    workers: Annotated[int, typer.Option(min=1, metavar="N", help="Trials to run at once.")] = 1,
    queue: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The queue's folder, if it has another path here.")
    ] = None,
    idle: Annotated[
        str | None, typer.Option(metavar="TIME", help='Exit after so long with no work, such as "10m".')
    ] = None,
) -> None:
    """Serve the study's file queue: claim trials, run the command, and write the results."""
    from asyncglob.engine.jobs import sample
    from asyncglob.study.study import load_study
    from asyncglob_adapters.file_queue import FileQueue
    from asyncglob_adapters.file_queue.worker import Worker
    from asyncglob_adapters.simulator import RunContext

    patience = math.inf if idle is None else to_seconds(idle, "--idle")
    loaded = load_study(study)
    simulator = loaded.simulator
    if not isinstance(simulator, FileQueue) or simulator.command is None:
        raise SetupError(f'{study}: a worker needs both command and queue = "folder" under [simulator]')
    local, context = simulator.command, RunContext("", sample(loaded.problem))
    folder = queue.absolute() if queue else simulator.folder
    worker = Worker(folder, local, slots=workers, lease=simulator.lease, tell=note)

    async def serve() -> None:
        async with local.session(context):
            await worker.serve(patience)

    with loaded.locating():
        until_signal(serve)
