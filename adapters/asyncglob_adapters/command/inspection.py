"""One trial, run in order to be looked at."""

import contextlib
import itertools
import tempfile
import threading
from dataclasses import dataclass, replace
from pathlib import Path

from asyncglob_adapters.command.adapter import Command, plan_of
from asyncglob_adapters.command.plan import Plan
from asyncglob_adapters.command.reading.readers import Reader, Reading
from asyncglob_adapters.command.reading.results import Results
from asyncglob_adapters.command.reading.suggestions import Suggestion, suggest_readers
from asyncglob_adapters.command.reading.transcript import Transcript
from asyncglob_adapters.command.recipe import STREAMS
from asyncglob_adapters.command.running.attempt import Attempt
from asyncglob_adapters.simulator import Job, Outputs
from asyncglob_base.errors import SimulatorError
from asyncglob_base.formats.text import decode, wide_encoding
from asyncglob_base.processes.threads import in_stoppable_thread

MAX_FILES = 20
MAX_SUGGESTED_FILE = 2**21
"""Readers are suggested for so many of the files that a trial wrote, up to this size."""


@dataclass(frozen=True, slots=True)
class Inspection:
    commands: list[list[str]]
    """The words of each step that was started."""
    decks: dict[str, str]
    """The text of each filled template, and of a driver's parameters file."""
    changed_lines: dict[str, list[int]]
    """For each of those, the lines that hold a value."""
    readings: list[Reading]
    suggestions: dict[str, list[Suggestion]]
    """For each output that could not be read."""
    printed: dict[str, str]
    """The last lines of stdout and of stderr."""
    outputs: Outputs | None
    error: SimulatorError | None


async def inspect_trial(command: Command, job: Job) -> Inspection:
    """Raises `SetupError` as a run would; a failure of the trial itself is part of the answer."""

    def work(stop: threading.Event) -> Inspection:
        with tempfile.TemporaryDirectory(prefix="asyncglob-", ignore_cleanup_errors=True) as scratch:
            return _inspect(plan_of(command), job, job.folder or Path(scratch, "trial"), stop)

    return await in_stoppable_thread(work)


def _inspect(plan: Plan, job: Job, folder: Path, stop: threading.Event) -> Inspection:
    values = job.values
    plan.check(values)
    attempt = Attempt(plan, replace(job, folder=folder, proceed=None), stop)
    outputs, error = None, None
    try:
        outputs = attempt.run()
    except SimulatorError as failure:
        error = failure
    assert attempt.results is not None
    decks = {target: decode(deck.fill(values)) for target, deck in plan.decks.items()}
    lines = {
        target: sorted({p.line for p in deck.template.placeholders}) for target, deck in plan.decks.items()
    }
    for name, text in plan.parameters(job).items():
        decks[name], lines[name] = text, list(range(1, text.count("\n") + 1))
    readers = {reader.name: reader for reader in plan.recipe.readers}
    unread = [
        readers.get(reading.name, Reader(reading.name)) for reading in attempt.readings if reading.error
    ]
    sources = _sources(attempt.results, folder, {*plan.copies, *decks}) if unread else {}
    return Inspection(
        commands=attempt.commands,
        decks=decks,
        changed_lines=lines,
        readings=attempt.readings,
        suggestions={reader.name: suggest_readers(reader, sources, bool(readers)) for reader in unread},
        printed={name: "\n".join(stream.last_lines(40)) for name, stream in attempt.results.streams.items()},
        outputs=outputs,
        error=error,
    )


def _sources(results: Results, folder: Path, given: set[str]) -> dict[str, Transcript]:
    sources: dict[str, Transcript] = dict(results.streams)
    for path in sorted(itertools.islice(folder.rglob("*"), 10_000)):
        name = path.relative_to(folder).as_posix()
        if name in given or name in STREAMS or len(sources) >= MAX_FILES or not path.is_file():
            continue
        with contextlib.suppress(OSError, ValueError), open(path, "rb") as file:
            start = file.read(4096)
            is_readable = b"\0" not in start or wide_encoding(start) or name.lower().endswith(".npy")
            if path.stat().st_size <= MAX_SUGGESTED_FILE and is_readable:
                sources[name] = results.open(name)
    return sources
