"""The job script of one trial: `job.bash`, and then the trial's own steps. Every value is quoted."""

import functools
import math
import os
import re
import shutil
import subprocess
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from shlex import join, quote

from asyncglob_adapters.command.plan import Call, Plan
from asyncglob_adapters.command.recipe import STREAMS, Recipe
from asyncglob_adapters.command.running.attempt import Attempt
from asyncglob_adapters.slurm.submission import LATE, Submission
from asyncglob_base.errors import SetupError, SimulatorError
from asyncglob_base.values import Value

_TICKS = 100


class NodePlan(Plan):
    """A program that is not beside the study is looked up on the node, after the lines of `setup`."""

    def __init__(self, recipe: Recipe, setup: str, may_requeue: bool) -> None:
        self.setup, self.may_requeue = setup, may_requeue
        super().__init__(recipe)

    def check(self, sample: Mapping[str, Value]) -> None:
        super().check(sample)
        for name in (name for call in self.calls + self.cancel for name in call.env):
            if not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII):
                raise SetupError(f"env: a job script cannot set {name!r}; use letters, digits and _")
        if self.setup and shutil.which("bash"):
            parsed = subprocess.run(["bash", "-n"], input=os.fsencode(self.setup), capture_output=True)
            if parsed.returncode or parsed.stderr:
                raise SetupError(f"slurm.setup is not valid shell: {os.fsdecode(parsed.stderr).strip()}")

    def files_after(self, step: int) -> list[str]:
        """The files that are read once this step has ended."""
        recipe, last = self.recipe, len(self.calls)
        due = [reader for reader in recipe.readers if (reader.step or last) == step]
        names = [reader.file for reader in due]
        if any(not reader.has_place for reader in due) or (not recipe.readers and step == last):
            names += recipe.driver.arguments[1:]
        return [name for name in dict.fromkeys(names) if name not in STREAMS]

    def pauses_after(self, step: int) -> bool:
        """What the step gives could end the trial."""
        read = any(reader.step == step for reader in self.recipe.readers)
        return step < len(self.calls) and (read or bool(self.recipe.fail_on))

    def _find_program(self, name: str, search_path: str) -> str:
        is_here = os.path.isfile(self.recipe.base / os.path.expanduser(name))
        is_relative = bool(os.path.dirname(name)) and not os.path.isabs(os.path.expanduser(name))
        if (
            is_here and (os.path.dirname(name) or os.access(self.recipe.base / name, os.X_OK))
        ) or is_relative:
            return super()._find_program(name, search_path)
        if name == "python" and not self.setup and not shutil.which(name, path=search_path):
            return super()._find_program(name, search_path)
        return os.path.expanduser(name)


def job_script(
    plan: NodePlan, attempt: Attempt, submission: Submission, folder: Path, limit: float | None
) -> bytes:
    def invoke(call: Call) -> str:
        words, env = attempt.invocation(call, folder)
        exports = {name: quote(f"{name}={text}") for name, text in env.items()}
        if "PATH" in env and "PATH" not in call.env:
            # A Dakota driver's folders go before the node's PATH, which has the modules, and not before ours.
            ours = plan.environment.get("PATH", os.defpath)
            exports["PATH"] = quote(f"PATH={env['PATH'].removesuffix(ours)}") + '"$PATH"'
        return f"export {' '.join(exports.values())} && ag_call {join(words)}"

    ticks = limit and min(math.ceil(limit), _TICKS)
    settings = {
        "folder": folder,
        "submission": submission.folder / submission.name,
        "stage": submission.folder / f"{submission.job_id}.stage",
        "late": math.ceil(LATE),
        "may_requeue": "yes" if plan.may_requeue else "",
        "ticks": ticks or "",
        "tick": f"{limit / ticks:.6f}" if limit and ticks else "",
    }
    lines = [
        "#!/bin/bash",
        _functions(),
        *(f"ag_{name}={quote(str(text))}" for name, text in settings.items()),
    ]
    if plan.cancel:
        lines.append(f"ag_cancel() {{ {'; '.join(f'({invoke(call)})' for call in plan.cancel)}; }}")
    lines.append("ag_begin")
    if plan.setup:
        # A line of its own that fails ends the job. One in a file that it sources does not.
        guard = "trap '[ ${#BASH_SOURCE[@]} -gt 1 ] || exit' ERR"
        lines += ["ag_before_setup", guard, plan.setup, "", "trap - ERR", "ag_after_setup"]
    for step, call in enumerate(plan.calls, 1):
        lines += [
            f"ag_step{step}() {{ {invoke(call)}; }}",
            f"ag_step={step} ag_files=({join(plan.files_after(step))})",
            f"ag_run {quote(plan.stdin or '')}",
            "ag_pause" if plan.pauses_after(step) else "ag_record 0",
        ]
    text = "\n".join([*lines, "ag_finish 0", ""])
    if "\0" in text:
        raise SimulatorError("a value holds a zero byte, which no program can be given")
    # sbatch refuses a script with CRLF in it. Only a quoted value can hold one.
    return text.replace("\r\n", "\r''\n").encode(errors="surrogateescape")


@functools.cache
def _functions() -> str:
    return resources.files(__package__).joinpath("job.bash").read_text("ascii")
