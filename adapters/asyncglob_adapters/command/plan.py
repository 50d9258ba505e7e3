"""A command's settings, resolved against the files beside the study: what each trial is given and runs."""

import glob
import hashlib
import json
import operator
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asyncglob_adapters.command.filling.placeholders import MAX_TEMPLATE, Deck, Template
from asyncglob_adapters.command.filling.steps import Step
from asyncglob_adapters.command.recipe import Recipe, tidy
from asyncglob_adapters.command.running.programs import find_program
from asyncglob_adapters.provenance import DECK_CHARACTERS, DeckText
from asyncglob_adapters.simulator import Job
from asyncglob_base.errors import SetupError, suggest
from asyncglob_base.formats.text import as_os_text, from_os_text, read_bytes
from asyncglob_base.values import Value

_SCRIPT = re.compile(r".*\.(py|sh|bash|pl|rb|r|jl|m|js|lua|tcl|bat|cmd|ps1)", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Call:
    """A step with its paths resolved and its placeholders not yet filled."""

    program: Template
    is_local: bool
    """The program is in the trial's folder."""
    arguments: list[Template | str]
    env: dict[str, Template]


class Plan:
    """Reads the templates once, so that editing one does not change a run that is under way."""

    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe
        self.copies = dict(self._list_copies())
        """The source of each file and folder that a trial is given, parents first."""
        self.sources = {
            target: self._existing(name, "templates") for target, name in recipe.templates.items()
        }
        """The source of each template."""
        self.stdin = self._place_stdin()
        self.decks = {
            target: Deck(read_bytes(path, MAX_TEMPLATE), self._shown(path), recipe.delimiters)
            for target, path in self.sources.items()
        }
        self.executable = {target for target, path in self.sources.items() if path.stat().st_mode & 0o100}
        self.named: dict[str, Path] = {}
        """The files beside the study that the command names."""
        self._local = {*self.copies, *self.decks, *recipe.driver.arguments, *(r.file for r in recipe.readers)}
        self.calls = [self._make_call(step, "command", index) for index, step in enumerate(recipe.steps)]
        self.cancel = [self._make_call(step, "cancel", len(recipe.steps)) for step in recipe.cancel]
        self._programs: dict[tuple[str, str], str] = {}
        self._formats: dict[str, dict[int | None, set[str]]] | None = None
        self.environment = dict(os.environ)

    def check(self, sample: Mapping[str, Value]) -> None:
        """Raise `SetupError` for whatever would stop every trial."""
        for template in self.templates():
            template.check(sample)
        for deck in self.decks.values():
            deck.fill(sample)
        for call in self.calls + self.cancel:
            self.fill(call, sample, Path())

    def fill(self, call: Call, values: Mapping[str, Value], folder: Path) -> tuple[list[str], dict[str, str]]:
        """The words to run, and what to add to the environment."""
        env = {name: template.fill(values) for name, template in call.env.items()}
        name = as_os_text(call.program.fill(values))
        key = name, env.get("PATH") or self.environment.get("PATH", os.defpath)
        if not call.is_local and key not in self._programs:
            self._programs[key] = self._find_program(*key)
        program = str(folder / name) if call.is_local else self._programs[key]
        words = [program]
        for word in call.arguments:
            words += [word] if isinstance(word, str) else word.words(values)
        env |= self.recipe.driver.environment(folder, self.recipe.base, key[1])
        return list(map(as_os_text, words)), {as_os_text(k): as_os_text(text) for k, text in env.items()}

    def parameters(self, job: Job) -> dict[str, str]:
        """The name and text of the file in which a driver gets its variables, if it has one."""
        driver = self.recipe.driver
        responses = [reader for reader in self.recipe.readers if not reader.has_place]
        return {name: driver.parameters(job, responses) for name in driver.arguments[:1]}

    def templates(self) -> Iterator[Template]:
        yield from (deck.template for deck in self.decks.values())
        for call in self.calls + self.cancel:
            yield from (call.program, *call.env.values())
            yield from (word for word in call.arguments if isinstance(word, Template))

    def patterns(self, file: str) -> list[re.Pattern[str]]:
        """What the readers of a file will look for."""
        readers = (reader for reader in self.recipe.readers if reader.file == file)
        return [pattern for reader in readers if (pattern := reader.pattern())]

    def as_sent(self, params: Mapping[str, Value]) -> dict[str, Value]:
        """The values that a format rounds. The most precise placeholder counts, as others may be titles."""
        if self._formats is None:
            self._formats = self._list_formats(params)
        sent = {name: self._round(value, self._formats.get(name, {})) for name, value in params.items()}
        return {name: value for name, value in sent.items() if value is not params[name]}

    def fingerprint(self) -> dict[str, str]:
        recipe = self.recipe
        prints = {"command": " && ".join(map(str, recipe.steps)).replace(f"{recipe.base}{os.sep}", "")}
        prints |= {f"template {target}": _digest(deck.data) for target, deck in self.decks.items()}
        for name, path in (self.copies | self.named).items():
            if path.is_file():
                with open(path, "rb") as file:
                    prints[f"file {name}"] = hashlib.file_digest(file, "sha256").hexdigest()[:16]
        for reader in recipe.readers:
            prints[f"output {reader.name}"] = json.dumps(reader.settings(), ensure_ascii=False)
        if recipe.env:  # a digest, since a value may be a secret
            prints["env"] = _digest(json.dumps(recipe.env, sort_keys=True).encode())
        if recipe.driver.arguments:
            order = [reader.name for reader in recipe.readers if not reader.has_place]
            prints["format"] = " ".join([type(recipe.driver).__name__.lower(), *order])
        if self.stdin:
            prints["stdin"] = self.stdin
        return {from_os_text(part): from_os_text(text) for part, text in prints.items()}

    def deck_texts(self) -> tuple[DeckText, ...]:
        most = DECK_CHARACTERS // (len(self.decks) or 1)
        return tuple(
            DeckText(target, self.sources[target].name, deck.text[:most], len(deck.text) > most)
            for target, deck in self.decks.items()
        )

    def _find_program(self, name: str, search_path: str) -> str:
        return find_program(name, self.recipe.base, search_path)

    def _list_copies(self) -> Iterator[tuple[str, Path]]:
        base = self.recipe.base
        for entry in self.recipe.files:
            matches = [] if (base / entry).exists() else sorted(glob.glob(entry, root_dir=base))
            for name in map(tidy, matches or [entry]):
                source = self._existing(name, "files")
                if base.resolve().is_relative_to(source.resolve()):
                    raise SetupError(f"files: {name!r} holds the study itself; list what the simulator needs")
                target = Path(self._target(source))
                yield target.as_posix(), source
                for parent, folders, files in os.walk(source, followlinks=True):
                    folders[:] = sorted(set(folders) - {"__pycache__"})
                    for path in (Path(parent, child) for child in folders + sorted(files)):
                        if not os.access(path, os.R_OK) or not (path.is_file() or path.is_dir()):
                            raise SetupError(f"files: {path} cannot be read, or is a broken link")
                        yield (target / path.relative_to(source)).as_posix(), path

    def _place_stdin(self) -> str | None:
        """The name of stdin in a trial's folder. Unless it is copied or made by a step, it is a template."""
        name = self.recipe.stdin
        if (
            name is None
            or name in self.sources
            or name in self.copies
            or name in self.recipe.driver.arguments
        ):
            return name
        if not (self.recipe.base / name).exists() and self._is_made_before(name, len(self.recipe.steps) - 1):
            return name
        path = self._existing(name, "stdin")
        for target, source in self.sources.items():
            if source == path:
                return target
        self.sources[self._target(path)] = path
        return self._target(path)

    def _target(self, source: Path) -> str:
        """A file keeps its path from the study's folder, or if it is outside, only its name."""
        return self._shown(source) if source.is_relative_to(self.recipe.base) else source.name

    def _make_call(self, step: Step, key: str, index: int) -> Call:
        name = step.words[0]
        is_local = tidy(name) in self.copies or tidy(name) in self.decks
        is_local |= name.startswith("./") and self._is_made_before(tidy(name), index)
        if is_local and tidy(name) in self.decks:
            self.executable.add(tidy(name))
        if not is_local and os.access(self.recipe.base / name, os.X_OK):
            self._beside(name)
        arguments: list[Template | str] = []
        for word in step.words[1:]:
            template = Template(from_os_text(word), key)
            option, value = word.split("=", 1) if re.match(r"-[-\w]+=", word) else ("", word)
            path = None if template.placeholders else self._beside(value)
            arguments.append(template if path is None else f"{option}={path}" if option else str(path))
        env = {name: Template(text, f"env.{name}") for name, text in (*self.recipe.env.items(), *step.env)}
        return Call(Template(from_os_text(name), key), is_local, arguments, env)

    def _beside(self, word: str) -> Path | None:
        """The file beside the study that a word names, unless the trial has its own of that name."""
        path = Path(os.path.abspath(self.recipe.base / os.path.expanduser(word)))
        if tidy(word) in self._local or not os.path.isfile(path):
            return None
        if not os.path.isabs(os.path.expanduser(word)):
            self.named[tidy(word)] = path
        elif _SCRIPT.fullmatch(word):  # other absolute paths are installed programs, shared data or logs
            self.named[self._shown(path)] = path
        return path

    def _is_made_before(self, name: str, index: int) -> bool:
        return any(tidy(word) == name for step in self.recipe.steps[:index] for word in step.words[1:])

    def _list_formats(self, params: Mapping[str, Value]) -> dict[str, dict[int | None, set[str]]]:
        """The formats in which each name is sent, by an element's index, or under None as a whole."""
        formats: dict[str, dict[int | None, set[str]]] = {}
        for template in self.templates():
            for placeholder in template.placeholders:
                name, *path = placeholder.path(params)
                if len(path) < 2 and all(isinstance(part, int) for part in path):
                    index = int(path[0]) if path else None
                    formats.setdefault(str(name), {}).setdefault(index, set()).add(placeholder.format)
        return formats

    def _round(self, value: Any, formats: dict[int | None, set[str]]) -> Any:
        """Returns `value` itself if no format changes it, which `as_sent` relies on."""
        driver_format = self.recipe.driver.number_format
        whole = formats.get(None, set()) | (set() if driver_format is None else {driver_format})
        if not isinstance(value, list):
            return _rounded(value, whole)
        sent = [
            _rounded(item, whole.union(formats.get(index, ()), formats.get(index - len(value), ())))
            for index, item in enumerate(value)
        ]
        return value if all(map(operator.is_, sent, value)) else sent

    def _existing(self, name: str, key: str) -> Path:
        path = Path(os.path.abspath(self.recipe.base / name))
        if not os.path.exists(path):
            near = os.listdir(path.parent) if os.path.isdir(path.parent) else []
            raise SetupError(f"{key}: there is no file {path}. {suggest(path.name, sorted(near))}")
        return path

    def _shown(self, path: Path) -> str:
        base = self.recipe.base
        return (path.relative_to(base) if path.is_relative_to(base) else path).as_posix()


def _rounded(value: Any, formats: set[str]) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | float) or not formats or "" in formats:
        return value
    sent = [float(round(value) if spec[-1] == "d" else format(value, spec)) for spec in formats]
    nearest = min((abs(number - value), number) for number in sent)[1]
    return value if nearest == value else type(value)(nearest)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
