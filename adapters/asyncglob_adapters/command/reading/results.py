"""What a trial has printed and written, and the outputs in it."""

import contextlib
import os
import threading
import time
from pathlib import Path

from asyncglob_adapters.command.plan import Plan
from asyncglob_adapters.command.reading.binary import ENDINGS
from asyncglob_adapters.command.reading.readers import Reading
from asyncglob_adapters.command.reading.transcript import BLOCK, MAX_FILE, Stream, Transcript
from asyncglob_adapters.command.recipe import STREAMS
from asyncglob_base.errors import suggest
from asyncglob_base.formats.text import quote
from asyncglob_base.processes.threads import Stopped

LOG_LINES = 15


class Results:
    def __init__(self, plan: Plan, folder: Path, stop: threading.Event) -> None:
        self._recipe, self._folder, self._stop = plan.recipe, folder, stop
        self._files: dict[str, Transcript] = {}
        self._given = given_files(plan, folder)
        self.streams: dict[str, Stream] = {}
        with contextlib.ExitStack() as stack:
            for name in STREAMS:
                self.streams[name] = Stream(self._copy_of(name), [*plan.patterns(name), *plan.recipe.fail_on])
                stack.callback(self.streams[name].close)
            self.close = stack.pop_all().close
        self._patterns = plan.patterns

    def end_step(self) -> None:
        self._files.clear()
        if len(self._recipe.steps) > 1:
            for stream in self.streams.values():
                stream.end_line()

    def read(self, step: int) -> list[Reading]:
        """The outputs that are due after this step, in the user's order."""
        recipe = self._recipe
        due = [reader for reader in recipe.readers if (reader.step or len(recipe.steps)) == step]
        unplaced = [reader for reader in due if not reader.has_place]
        readings = []
        if unplaced or (not recipe.readers and step == len(recipe.steps)):
            readings = recipe.driver.read(unplaced, self.open)
        for reader in due:
            try:
                readings += [reader.read(self.open(reader.file))] if reader.has_place else []
            except ValueError as error:
                readings.append(Reading(reader.name, reader.file, error=str(error)))
        order = {reader.name: index for index, reader in enumerate(due)}
        return sorted(readings, key=lambda reading: order.get(reading.name, 0))

    def open(self, name: str) -> Transcript:
        """A stream or a file of the trial; `ValueError` says why there is none."""
        if name in self.streams:
            return self.streams[name]
        if name not in self._files:
            try:
                self._files[name] = self._load(name)
            except OSError as error:
                raise ValueError(f"it cannot be opened: {error.strerror}") from None
        return self._files[name]

    def sign_of_failure(self) -> str | None:
        for pattern in self._recipe.fail_on:
            for stream in self.streams.values():
                for passage in stream.passages():
                    if match := pattern.search(passage.text):
                        return quote(match[0])
        return None

    def log(self) -> str:
        """The last lines of each stream, and of any file in which an output was sought."""
        texts = {name: file for name, file in self._files.items() if not name.lower().endswith(ENDINGS)}
        sources = {**texts, **self.streams}
        parts = {name: lines for name, source in sources.items() if (lines := source.last_lines(LOG_LINES))}
        if len(parts) == 1 and "stdout" in parts:
            return "\n".join(parts["stdout"])
        return "\n".join(line for name, lines in parts.items() for line in (f"[{name}]", *lines))

    def _copy_of(self, stream: str) -> Path:
        """Where a stream is written down."""
        return self._folder / stream

    def _path_of(self, name: str) -> Path:
        """Where a file is read."""
        return self._folder / name

    def _load(self, name: str) -> Transcript:
        path = self._path_of(name)
        if not path.is_file():
            there = sorted(set(os.listdir(path.parent)) - set(STREAMS)) if path.parent.is_dir() else []
            raise ValueError(f"the file was not written{f'. {suggest(path.name, there)}' if there else ''}")
        if self._given.get(name) == _stamp(path):
            raise ValueError("it is the copy that `files` put there; the program did not write it")
        # On Windows a virus scanner may hold a file that has just been written.
        for delay in (0.02, 0.1, 0.5):
            try:
                return self._read_file(path, name)
            except PermissionError:
                time.sleep(delay)
        return self._read_file(path, name)

    def _read_file(self, path: Path, name: str) -> Transcript:
        transcript = Transcript(MAX_FILE, self._patterns(name))
        with open(path, "rb", buffering=0) as file:
            while data := file.read(BLOCK):
                if self._stop.is_set():
                    raise Stopped
                transcript.add(data)
        return transcript


def given_files(plan: Plan, folder: Path) -> dict[str, tuple[int, int] | None]:
    """The stamp of each file that is both given to a trial and read from it, before any step has run."""
    return {r.file: _stamp(folder / r.file) for r in plan.recipe.readers if r.file in plan.copies}


def _stamp(path: Path) -> tuple[int, int] | None:
    with contextlib.suppress(OSError):
        status = path.stat()
        return status.st_mtime_ns, status.st_size
    return None
