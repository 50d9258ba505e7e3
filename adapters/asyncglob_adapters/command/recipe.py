"""The settings of a `Command`, checked as far as that is possible without looking at any file."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import Any

from asyncglob_adapters.command.drivers import Driver, find_driver
from asyncglob_adapters.command.filling.placeholders import read_delimiters, spell
from asyncglob_adapters.command.filling.steps import CommandLine, Step, read_steps
from asyncglob_adapters.command.reading.anchors import spaced
from asyncglob_adapters.command.reading.readers import Reader
from asyncglob_adapters.command.reading.settings import make_reader
from asyncglob_base.errors import SetupError
from asyncglob_base.formats.durations import Duration, to_seconds
from asyncglob_base.formats.text import as_os_text
from asyncglob_base.values import Value

FileName = str | os.PathLike[str]
STREAMS = ("stdout", "stderr")


@dataclass(frozen=True, slots=True)
class Recipe:
    steps: tuple[Step, ...]
    templates: Mapping[str, str]
    files: tuple[str, ...]
    stdin: str | None
    env: Mapping[str, str]
    readers: tuple[Reader, ...]
    timeout: float | None
    fail_on: tuple[re.Pattern[str], ...]
    cancel: tuple[Step, ...]
    driver: Driver
    delimiters: tuple[str, str]
    base: Path


def read_recipe(
    command: CommandLine,
    *,
    templates: Mapping[str, FileName] | None,
    files: FileName | Sequence[FileName],
    stdin: FileName | None,
    env: Mapping[str, Value] | None,
    outputs: Mapping[str, Mapping[str, Any]] | None,
    timeout: Duration | None,
    fail_on: str | Sequence[str] | None,
    cancel: CommandLine | None,
    format: str | None,
    delimiters: str | Sequence[str] | None,
    base: FileName | None,
) -> Recipe:
    driver = find_driver(format)
    steps = read_steps(command, "command")
    if driver.arguments and not any(driver.arguments[0] in word for step in steps for word in step.words):
        steps = (*steps[:-1], replace(steps[-1], words=steps[-1].words + driver.arguments))
    readers = []
    for name, settings in _table(outputs, "outputs", '{ f = { after = "f =" } }').items():
        reader = make_reader(name, settings, len(steps))
        readers.append(replace(reader, file=_inside_trial(reader.file, f"outputs.{name}.file")))
    targets = {}
    for target, source in _table(templates, "templates", '{ "deck.inp" = "deck.inp.tmpl" }').items():
        if target in STREAMS:
            raise SetupError(f"templates: the name {target!r} is taken by what the program prints")
        targets[_inside_trial(target, "templates")] = _file_name(source, f"templates.{target}")
    variables = _table(env, "env", '{ OMP_NUM_THREADS = "1" }')
    for name, value in variables.items():
        if not isinstance(value, Value | os.PathLike) or not name or "=" in name or "\0" in f"{name}{value}":
            raise SetupError(f"env: {name!r} = {value!r} cannot be put in an environment")
    texts = _several(fail_on)
    if not all(isinstance(text, str) and text.strip() for text in texts):
        raise SetupError(
            f"fail_on must be a text that marks a failed run, or a list of such, not {fail_on!r}"
        )
    return Recipe(
        steps=steps,
        templates=targets,
        files=tuple(_file_name(name, "files") for name in _several(files)),
        stdin=None if stdin is None else _file_name(stdin, "stdin"),
        env={name: spell(value) for name, value in variables.items()},
        readers=tuple(readers),
        timeout=None if timeout is None else to_seconds(timeout, "timeout"),
        fail_on=tuple(re.compile(spaced(text)) for text in texts),
        cancel=() if cancel is None else read_steps(cancel, "cancel"),
        driver=driver,
        delimiters=read_delimiters(delimiters),
        base=Path(os.path.abspath(as_os_text(os.fspath(base or ".")))),
    )


def tidy(name: str) -> str:
    """One spelling for each relative path: ./a//b/ is a/b."""
    return PurePath(os.path.normpath(name)).as_posix()


def leaves_folder(name: str) -> bool:
    return bool(PurePath(name).anchor) or tidy(name).split("/")[0] == ".."


def _inside_trial(name: object, key: str) -> str:
    name = _file_name(name, key)
    if leaves_folder(name) or name == ".":
        raise SetupError(
            f"{key}: {name!r} is not a file in the trial's folder. Trials run side by side, "
            "each in a folder of its own, so give a name relative to that."
        )
    return name


def _file_name(name: object, key: str) -> str:
    if not isinstance(name, str | os.PathLike) or not (text := os.fspath(name)) or re.search("[\0\n]", text):
        raise SetupError(f"{key} must name a file, not {name!r}")
    return tidy(os.path.expanduser(as_os_text(text)))


def _table(table: object, key: str, example: str) -> Mapping[str, Any]:
    if table is not None and not (
        isinstance(table, Mapping) and all(isinstance(name, str) for name in table)
    ):
        raise SetupError(f"{key} must be a table such as {example}, not {table!r}")
    return table or {}


def _several(value: object) -> list[Any]:
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]
