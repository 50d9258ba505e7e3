"""A command as it is written: split into steps and words before any value goes in."""

import os
import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass

from asyncglob_adapters.command.filling.placeholders import split_at_placeholders
from asyncglob_base.errors import SetupError
from asyncglob_base.formats.text import as_os_text, quote

Word = str | float | os.PathLike[str]
CommandLine = str | os.PathLike[str] | Sequence[Word | Sequence[Word]]

_QUOTED = re.compile(r"""'[^']*'|"(?:\\.|[^"\\])*"|\\.""", re.DOTALL)
_OPERATOR = re.compile(r"(?:^|\s)(\d?[<>]+|\|+|&+)|(;|&&|\|)(?:\s|$)")
_HIDDEN = {ord(character): code for code, character in enumerate(" <>'\"")}
_ASSIGNMENT = re.compile(r"[A-Za-z_]\w*=", re.ASCII)


@dataclass(frozen=True, slots=True)
class Step:
    words: tuple[str, ...]
    """The program and its arguments."""
    env: tuple[tuple[str, str], ...] = ()
    """The NAME=value words before the program."""

    def __str__(self) -> str:
        return shlex.join([*(f"{name}={value}" for name, value in self.env), *self.words])


def read_steps(command: CommandLine, key: str) -> tuple[Step, ...]:
    """Text or a list of words is one step; a list of lists is a chain."""
    if isinstance(command, list | tuple) and any(isinstance(step, list | tuple) for step in command):
        return tuple(_read_step(step, f"{key}, step {number}") for number, step in enumerate(command, 1))
    return (_read_step(command, key),)


def _read_step(step: object, key: str) -> Step:
    if isinstance(step, str):
        words = _split(step, key)
    elif isinstance(step, os.PathLike):
        words = [os.fspath(step)]
    elif isinstance(step, list | tuple) and all(isinstance(w, str | int | float | os.PathLike) for w in step):
        words = [os.fspath(word) if isinstance(word, os.PathLike) else str(word) for word in step]
    else:
        raise SetupError(f"{key} must be text, a list of words or a list of such lists, not {step!r}")
    if any("\0" in word for word in words):
        raise SetupError(f"{key} holds a zero byte, which no program can be given")
    env = []
    while words and _ASSIGNMENT.match(words[0]):
        name, _, value = words.pop(0).partition("=")
        env.append((name, value))
    if not words or not words[0]:
        raise SetupError(f"{key} names no program")
    return Step(tuple(map(as_os_text, words)), tuple(env))


def _split(text: str, key: str) -> list[str]:
    # A placeholder stays in one word, even with spaces in it. No command holds a zero byte.
    hidden = "".join(
        piece.translate(_HIDDEN) if is_placeholder else piece
        for piece, is_placeholder in split_at_placeholders(text.replace("\\\n", " "))
    )
    if match := _OPERATOR.search(_QUOTED.sub("_", hidden)):
        raise SetupError(
            f"{key}: {match[1] or match[2]!r} needs a shell, and the command does not pass through one. "
            "Give input as `stdin`, read stdout with [outputs], write steps as a list of lists, "
            "or put the line in a script."
        )
    lexer = shlex.shlex(hidden, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if os.name == "nt":
        lexer.escape = ""
    try:
        return [word.translate({hidden: shown for shown, hidden in _HIDDEN.items()}) for word in lexer]
    except ValueError as error:
        raise SetupError(f"{key}: {str(error).lower()} in {quote(text)}") from None
