"""The results file: JSON Lines, an attempt a line, each under everything that it depends on."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import NamedTuple

import pydantic

from asyncglob.bench.tally import Attempt
from asyncglob_base.errors import SetupError

_HEADER = b'{"format": "asyncglob-bench", "version": 1}'


class Key(NamedTuple):
    suite: str
    source: str
    problem: str
    cap: int | None
    solver: str
    build: str | None
    workers: int


class Results:
    """With no path, it is kept in memory alone."""

    def __init__(self, path: Path | None = None) -> None:
        self.path = path
        self.attempts: dict[Key, Attempt] = {}
        self.damaged: list[int] = []
        """Lines that could not be read. Their attempts run again."""
        if path is not None:
            try:
                self._open(path)
            except OSError as error:
                raise SetupError(f"cannot use the results file {path}: {error.strerror}") from None

    def add(self, key: Key, attempt: Attempt) -> None:
        self.attempts[key] = attempt
        if self.path is not None:
            line = json.dumps(key._asdict() | asdict(attempt), separators=(",", ":"))
            with self.path.open("ab") as file:
                file.write(line.encode() + b"\n")

    def _open(self, path: Path) -> None:
        keys, attempts = pydantic.TypeAdapter(Key), pydantic.TypeAdapter(Attempt)
        with path.open("a+b") as file:
            file.seek(0)
            line = file.readline(1000)
            if not line:
                file.write(line := _HEADER + b"\n")
            elif line.removeprefix(b"\xef\xbb\xbf").strip() != _HEADER:
                raise SetupError(
                    f"{path} is not a results file of this bench, or is no longer in UTF-8; it was left as "
                    "it is. Give --results another name"
                )
            for number, line in enumerate(file, 2):
                try:
                    if line.strip():
                        record = json.loads(line)
                        key = keys.validate_python([record[field] for field in Key._fields])
                        self.attempts[key] = attempts.validate_python(record)
                except (ValueError, KeyError, TypeError):
                    self.damaged.append(number)
            if not line.endswith(b"\n"):  # torn by a kill; the next record must not be glued to it
                file.write(b"\n")
