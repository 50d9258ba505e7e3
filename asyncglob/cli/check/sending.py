"""Running the trials of `check` through an adapter, with no journal and no search."""

from functools import partial

import anyio

from asyncglob.cli.streams import note
from asyncglob.problem.outputs import Answer, read_answer
from asyncglob_adapters.ledger import JOBS, Ledger
from asyncglob_adapters.simulator import Adapter, Job, RunContext
from asyncglob_base.errors import SimulatorError
from asyncglob_base.processes.background import in_background


async def run_jobs(simulator: Adapter, jobs: list[Job], workers: int | None) -> list[Answer | SimulatorError]:
    """Each job's answer or failure. With no `workers`, as many run at once as the simulator offers."""
    outcomes: dict[int, Answer | SimulatorError] = {}
    errors: list[Exception] = []
    limit, first = anyio.CapacityLimiter(workers or 1), jobs[0]

    def offer(count: int) -> None:
        limit.total_tokens = workers or max(count, 1)

    async def run(job: Job) -> None:
        async with limit:
            try:
                outcomes[job.number] = read_answer(await simulator.evaluate(job))
            except SimulatorError as error:
                outcomes[job.number] = error
            except Exception as error:  # raised below, since the task group would wrap it
                errors.append(error)
                tasks.cancel_scope.cancel()
            finally:
                with anyio.CancelScope(shield=True):
                    await simulator.release(job)

    ledger = Ledger(first.folder.with_name(JOBS) if first.folder and simulator.shares_folder else None)
    context = RunContext(first.run_id, {**first.params, **first.derived}, offer_workers=offer, ledger=ledger)
    async with (
        simulator.session(context),
        in_background(partial(_show_stages, ledger, first)),
        anyio.create_task_group() as tasks,
    ):
        for job in jobs:
            tasks.start_soon(run, job)
    if errors:
        raise errors[0]
    return [outcomes[job.number] for job in jobs]


async def _show_stages(ledger: Ledger, job: Job) -> None:
    shown = None
    while True:
        if (stage := ledger.stages.get(job.id)) != shown and stage in ("queued", "running"):
            note(f"The job is {(shown := stage)}.")
        await anyio.sleep(0.1)
