"""`Command`: a program on this machine as a simulator."""

import threading
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager
from typing import Any, ClassVar

from asyncglob_adapters.command.filling.steps import CommandLine
from asyncglob_adapters.command.plan import Plan
from asyncglob_adapters.command.recipe import FileName, read_recipe
from asyncglob_adapters.command.running.attempt import Attempt
from asyncglob_adapters.command.running.leftovers import end_leftovers
from asyncglob_adapters.provenance import Provenance
from asyncglob_adapters.simulator import Adapter, Job, Outputs, RunContext, with_seed
from asyncglob_base.formats.durations import Duration
from asyncglob_base.processes.cores import usable_cores
from asyncglob_base.processes.open_files import allow_open_files
from asyncglob_base.processes.threads import in_stoppable_thread, in_thread
from asyncglob_base.values import Value

_FILES_A_TRIAL = 10  # five while a program runs, and as many again while it starts


class Command(Adapter):
    """Runs a program once a trial, in a new folder, and reads its outputs.

    Args:
        command: text, split as a shell would split it, or a list of words; a list of lists is a chain of
            steps. `{{name}}` and `{{name:.6g}}` stand for values. It never passes through a shell.
        templates: the name in the trial's folder of each deck, and the template that it is filled from.
        files: files and folders that are copied into the trial's folder.
        stdin: a file to give the program as its input; it may hold placeholders.
        env: additions to the environment; they may hold placeholders.
        outputs: where each output is read, such as `{"leak": {"after": "leak ="}}`. By default the last
            line of stdout is one number, named `value`, or a JSON object.
        timeout: the limit for all of a trial's steps, in seconds or as text such as "20m".
        fail_on: text on stdout or stderr that marks a failed trial, or a list of such texts.
        cancel: a command to run in the trial's folder before a trial is ended early.
        format: "dakota", "dakota-aprepro" or "nomad", for a driver that was written for that solver.
        delimiters: what opens and closes a placeholder in the templates, in place of double braces.
        base: the folder that relative paths refer to; by default the current one.
    """

    keeps_time: ClassVar[bool] = True
    _running = 0

    def __init__(
        self,
        command: CommandLine,
        *,
        templates: Mapping[str, FileName] | None = None,
        files: FileName | Sequence[FileName] = (),
        stdin: FileName | None = None,
        env: Mapping[str, Value] | None = None,
        outputs: Mapping[str, Mapping[str, Any]] | None = None,
        timeout: Duration | None = None,
        fail_on: str | Sequence[str] | None = None,
        cancel: CommandLine | None = None,
        format: str | None = None,
        delimiters: str | Sequence[str] | None = None,
        base: FileName | None = None,
    ) -> None:
        self._recipe = read_recipe(
            command,
            templates=templates,
            files=files,
            stdin=stdin,
            env=env,
            outputs=outputs,
            timeout=timeout,
            fail_on=fail_on,
            cancel=cancel,
            format=format,
            delimiters=delimiters,
            base=base,
        )
        self._plan: Plan | None = None

    @property
    def timeout(self) -> float | None:
        """The limit for a trial in seconds, unless the run sets one."""
        return self._recipe.timeout

    def __repr__(self) -> str:
        return f"Command({' && '.join(map(str, self._recipe.steps))!r})"

    def __getstate__(self) -> dict[str, Any]:
        # The plan holds this machine's paths and environment.
        return {**vars(self), "_plan": None, "_running": 0}

    async def evaluate(self, job: Job) -> Outputs:
        self._running += 1
        try:
            allow_open_files(_FILES_A_TRIAL * self._running)
            return await in_stoppable_thread(lambda stop: Attempt(plan_of(self), job, stop).run())
        finally:
            self._running -= 1

    @asynccontextmanager
    async def session(self, context: RunContext) -> AsyncIterator[None]:
        def prepare() -> int:
            self._plan = plan = Plan(self._recipe)
            plan.check(with_seed(context.sample))

            def cancel(job: Job) -> None:
                assert job.folder
                Attempt(plan, job, threading.Event()).cancel(job.folder.absolute())

            if context.resumed:
                end_leftovers(context.run_id, context.folder, cancel)
            return usable_cores()

        context.offer_workers(await in_thread(prepare))
        yield

    def output_names(self) -> tuple[str, ...] | None:
        names = tuple(reader.name for reader in self._recipe.readers)
        return names or (("value",) if self._recipe.driver.arguments else None)

    def as_sent(self, params: Mapping[str, Value]) -> Mapping[str, Value] | None:
        return plan_of(self).as_sent(params) or None

    def is_sent(self, derived: str) -> bool:
        placeholders = (each for template in plan_of(self).templates() for each in template.placeholders)
        filled = any(each.path({derived: None})[0] == derived for each in placeholders)
        return filled or bool(self._recipe.driver.arguments)

    def fingerprint(self) -> Mapping[str, str]:
        return Plan(self._recipe).fingerprint()

    def _provenance(self) -> Provenance:
        return Provenance("a program", Plan(self._recipe).deck_texts())


def plan_of(command: Command) -> Plan:
    """The plan of the latest session, or a new one."""
    if command._plan is None:
        command._plan = Plan(command._recipe)
    return command._plan
