"""A study given as flags and a command, with no file."""

import hashlib
import json
import os
import re
from pathlib import Path, PurePath
from typing import Any

from asyncglob.study.source import KeyPath, Source
from asyncglob.study.study import Study
from asyncglob_base.errors import SetupError, suggest
from asyncglob_base.formats.text import from_os_text

_OUTPUT = "'mass=total mass:', a name and the text that stands before the number"
_VARIABLES = "x=-5:5, c=0.1:4:log, n=2:15:int, gap=1:3:step=0.25, metal=steel,brass or load=500"
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_FLAGS = {"variables": "--var", "constraints": "--constraint", "outputs": "--output"}


class _Flags(Source):
    def __init__(self, data: dict[str, Any]) -> None:
        self.data = data

    def mistake(self, path: KeyPath, cause: str) -> SetupError:
        if not path or path[0] == "simulator":
            return SetupError(cause)
        flag = _FLAGS.get(str(path[0]), f"--{path[0]}")
        names = [part for part in path[1:] if isinstance(part, str)]
        return SetupError(f"{' '.join([flag, *names])}: {cause}")


def inline_study(
    words: list[str],
    variables: list[str],
    outputs: list[str],
    constraints: list[str],
    **goals: list[str] | None,
) -> Study:
    if not words:
        raise SetupError("give the command after --, as in: asyncglob run --var x=-5:5 -- ./sim {{x}}")
    if words[0].lower().endswith(".toml"):
        raise SetupError(f"--var is for a run with no study file; put the variables in {words[0]}")
    words = list(map(from_os_text, words))
    # A command in one pair of quotes is split like a study's.
    command = words[0] if len(words) == 1 and " " in words[0] and not os.path.exists(words[0]) else words
    data = {
        "variables": {
            name: _variable(name, text) for name, text in read_pairs("--var", variables, _VARIABLES).items()
        },
        "simulator": {"command": command},
        "outputs": {name: {"after": text} for name, text in read_pairs("--output", outputs, _OUTPUT).items()},
        "constraints": list(map(from_os_text, constraints)),
        **{
            key: list(map(from_os_text, texts)) if texts[1:] else from_os_text(texts[0])
            for key, texts in goals.items()
            if texts
        },
    }
    return Study(_Flags(data), Path.cwd(), _run_folder(command, data))


def _run_folder(command: str | list[str], data: dict[str, Any]) -> Path:
    """Named by a hash of the problem, so that the same call resumes its run and another starts a new one."""
    identity = json.dumps(data, sort_keys=True)
    words = command.split() if isinstance(command, str) else command
    script = next((word for word in reversed(words[:2]) if os.path.isfile(word)), words[0])
    stem = re.sub(r"[^\w-]+", "", PurePath(script).stem)[:40] or "asyncglob"
    return Path(f"{stem}-{hashlib.sha256(identity.encode()).hexdigest()[:6]}.run")


def read_pairs(flag: str, texts: list[str], example: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        name, _, rest = (part.strip() for part in from_os_text(text).partition("="))
        if not name or not rest:
            raise SetupError(f"{flag} {text}: write it like {example}")
        if name in pairs:
            raise SetupError(f"{flag} {name} is given twice")
        pairs[name] = rest
    return pairs


def read_value(text: str) -> int | float | str:
    if not _NUMBER.fullmatch(text := text.strip()):
        return text
    return int(text) if text.lstrip("+-").isdigit() and len(text) < 100 else float(text)


def _variable(name: str, text: str) -> Any:
    """A --var as its entry under [variables]."""
    try:
        if ":" in text and re.match(r"[-+.\d:]", text):
            return _range(*text.split(":"))
        if re.fullmatch(r"[\[(].*[\])]|[-+\d.]+\s*(\.\.|-|to|\s)\s*[-+]?[\d.]+", text):
            raise SetupError(f"write a range as {name}=LOW:HIGH")
        if "," not in text:
            return read_value(text)
        choices = [read_value(choice) for choice in text.removesuffix(",").split(",")]
        if len(choices) == 2 and not text.endswith(",") and str not in map(type, choices):
            raise SetupError(
                f"this is ambiguous. Write {name}={choices[0]}:{choices[1]} for a range, "
                f"{name}={text}, (with a last comma) for two choices, and decimals with a point"
            )
        if "" in choices:
            raise SetupError("one of the choices is empty")
        return {"choices": choices}
    except SetupError as error:
        raise SetupError(f"--var {name}={text}: {error}") from None


def _range(low: str, high: str, *modifiers: str) -> dict[str, Any]:
    table: dict[str, Any] = {"low": _number(low), "high": _number(high)}
    for modifier in modifiers:
        word, equals, amount = modifier.strip().lower().partition("=")
        if word == "step" and equals:
            table["step"] = _number(amount)
        elif word in ("log", "int") and not equals:
            table["integer" if word == "int" else word] = True
        else:
            advice = suggest(word, ["log", "int", "step=SIZE"])
            raise SetupError(f"{modifier!r} cannot follow a range. {advice}")
    return table


def _number(text: str) -> float:
    if isinstance(number := read_value(text), str):
        raise SetupError(f"{text!r} is not a number{'; write decimals with a point' if ',' in text else ''}")
    return number
