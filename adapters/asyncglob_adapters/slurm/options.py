"""The user's settings as sbatch's long options. They go on its command line, so each value stays one word."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any

from asyncglob_adapters.command.filling.placeholders import Template
from asyncglob_base.errors import SetupError
from asyncglob_base.formats.durations import to_seconds
from asyncglob_base.values import Value

_TAKEN = {
    **dict.fromkeys(("output", "error", "open-mode"), "what a job prints is kept in its trial's folder"),
    "input": "give the program its input with stdin, beside command",
    "chdir": "each job runs in its trial's folder",
    "wrap": "the job runs the command",
    **dict.fromkeys(("array", "wait", "test-only"), "each trial is one job, which the solver waits for"),
    **dict.fromkeys(("parsable", "quiet", "help", "usage", "version"), "the solver reads what sbatch prints"),
}
# minutes, minutes:seconds, hours:minutes:seconds, days-hours, days-hours:minutes, and that with seconds
_SLURM_TIME = re.compile(r"(\d+-)?\d+(:\d+){0,2}|unlimited|infinite", re.IGNORECASE)


class Options:
    def __init__(self, given: Mapping[str, Any]) -> None:
        self._options: dict[str, Template | None] = {}
        for key, value in given.items():
            name = _read_name(key)
            if name == "requeue" and value is False:
                name, value = "no-requeue", True
            if name in self._options:
                raise SetupError(f"slurm: {key} is given twice")
            if value is not None and value is not False:
                text = None if value is True else _read_value(name, value, f"slurm.{key}")
                self._options[name] = None if text is None else Template(text, f"slurm.{key}")

    def __contains__(self, name: str) -> bool:
        return name in self._options

    @property
    def vary(self) -> bool:
        """Some depend on the trial."""
        return any(template.placeholders for template in self._options.values() if template)

    @property
    def clusters(self) -> str | None:
        template = self._options.get("clusters") or self._options.get("cluster")
        return template.fill({}) if template else os.environ.get("SBATCH_CLUSTERS")

    def check(self, sample: Mapping[str, Value]) -> None:
        for name, template in self._options.items():
            if template:
                template.check({} if name in ("cluster", "clusters") else sample)

    def words(self, values: Mapping[str, Value]) -> list[str]:
        words = []
        for name, template in self._options.items():
            text = template and template.fill(values)
            if text and name in ("time", "time-min"):
                text = _slurm_time(text, f"slurm.{name}")
            words.append(f"--{name}" if text is None else f"--{name}={text}")
        return words


def read_setup(setup: str | Sequence[str] | None) -> str:
    lines: Any = [] if setup is None else [setup] if isinstance(setup, str) else setup
    if not isinstance(lines, list | tuple) or not all(isinstance(s, str) and "\0" not in s for s in lines):
        raise SetupError(f'slurm.setup must be lines of shell, such as ["module load gcc"], not {setup!r}')
    text = "\n".join(lines).replace("\r\n", "\n").strip()
    if re.search(r"^\s*#SBATCH", text, re.MULTILINE):
        raise SetupError('slurm.setup: #SBATCH lines have no effect here. Write each as a key: mem = "4G".')
    return text


def _read_name(key: str) -> str:
    name = str(key).removeprefix("--").replace("_", "-").lower()
    if not re.fullmatch(r"[a-z][a-z0-9-]+", name):
        raise SetupError(f"slurm: {key!r} is not one of sbatch's long options, such as partition or ntasks")
    for taken, reason in _TAKEN.items():
        if taken.startswith(name):  # sbatch accepts a name's beginning
            raise SetupError(f"slurm.{key} cannot be set: {reason}")
    return name


def _read_value(name: str, value: Any, key: str) -> str:
    if isinstance(value, timedelta):
        value = f"{value.total_seconds():f}s"
    parts = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(part, str | int | float | os.PathLike) for part in parts):
        raise SetupError(f"{key} must be text, a number, true or a list, not {value!r}")
    text = ",".join(f"{part:.15g}" if isinstance(part, float) else str(part) for part in parts)
    if not text or re.search("[\0\n]", text):
        raise SetupError(f"{key} must be one line of text, not {value!r}")
    return _slurm_time(text, key) if name in ("time", "time-min") and "{{" not in text else text


def _slurm_time(text: str, key: str) -> str:
    """A bare number is minutes, as for sbatch, which rounds any limit up to those."""
    if _SLURM_TIME.fullmatch(text := text.strip()):
        return text
    try:
        return str(math.ceil(to_seconds(f"{text}m" if re.fullmatch(r"[\d.]+", text) else text, key) / 60))
    except SetupError:
        raise SetupError(f'{key} must be a time such as "2h", "1h30m" or "02:00:00", not {text!r}') from None
