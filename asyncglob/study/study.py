"""A study file, checked and turned into the arguments of `optimize()`."""

import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from asyncglob.engine.options import OPTIONS, Kind
from asyncglob.engine.settings import checked
from asyncglob.problem.problem import Problem
from asyncglob.problem.space import Space
from asyncglob.problem.variables import Permutation
from asyncglob.search.earlier import read_starts
from asyncglob.study.data import read_data
from asyncglob.study.document import Document
from asyncglob.study.mistakes import find_entry, find_subject, validate
from asyncglob.study.paths import beside
from asyncglob.study.simulators import build_command, build_simulator, check_keys
from asyncglob.study.source import KeyPath, Source
from asyncglob.study.tables import StudyFile
from asyncglob.study.variables import space_entries
from asyncglob_adapters.simulator import Adapter
from asyncglob_base.errors import SetupError, suggest
from asyncglob_base.formats.text import likely_code_page, read_bytes, read_text

if TYPE_CHECKING:
    from asyncglob_adapters.command import Command

MAX_BYTES = 2**20


class Study:
    """Building one finds every mistake that the text alone can show; decks and programs come later."""

    def __init__(self, source: Source, base: Path, run_folder: Path) -> None:
        """Relative paths start at `base`. `run_folder` serves unless the study names another."""
        self.source = source
        self.base = base
        self.tables = tables = validate(source)
        check_keys(tables, source)
        self.entries = space_entries(tables, source, base)
        given = tables.given("derived", "fit")
        self._data = read_data(tables, source, base)
        with self._blame("variables"):
            self.space = Space(self.entries, self._data.values, given.get("derived"))
        self._fit = given.get("fit")
        if self._fit and (tables.minimize is not None or tables.maximize is not None):
            raise source.mistake(("fit",), "a fit is the goal, so remove minimize and maximize")
        self._goals = _read_goals(tables, source)
        self.goal, self.maximize = self._as_arguments([*self._goals])
        self.constraints = [tables.constraints] if isinstance(tables.constraints, str) else tables.constraints
        self.check_expressions(list(tables.outputs) or None)
        self.settings: dict[str, Any] = {"journal": run_folder} | self._settings()
        """The keyword arguments from [run]."""

    @cached_property
    def simulator(self) -> Adapter:
        with self.locating("simulator"):
            return build_simulator(self.tables, self.base)

    @cached_property
    def command(self) -> "Command | None":
        """The program as it would run on this machine, even if the study sends it elsewhere."""
        with self.locating("simulator"):
            return None if self.tables.simulator.command is None else build_command(self.tables, self.base)

    @cached_property
    def problem(self) -> Problem:
        return self._problem_with([*self._goals], self.constraints)

    def _as_arguments(self, goals: list[KeyPath]) -> tuple[Any, Any]:
        """The `goal` and `maximize` of `optimize`."""
        texts, maximized = [self._goals[path] for path in goals], [path[0] == "maximize" for path in goals]
        return (texts, maximized) if len(goals) > 1 else (next(iter(texts), None), any(maximized))

    def _problem_with(self, goals: list[KeyPath], constraints: list[str]) -> Problem:
        return Problem(
            self.space,
            *self._as_arguments(goals),
            constraints,
            fit=self._fit,
            description=self.tables.description,
            output_units=self._data.units
            | {name: output.unit for name, output in self.tables.outputs.items() if output.unit},
        )

    @contextmanager
    def _blame(self, *fallback: str | int) -> Iterator[None]:
        """Like `Source.blame`, unless the message names a derived value, an entry of the data or a fit."""
        try:
            yield
        except SetupError as error:
            if entry := find_entry(str(error)):
                raise self.source.mistake(*entry) from None
            with self.source.blame(*fallback):
                raise

    def check_expressions(self, outputs: list[str] | None) -> None:
        """Try the goals and the constraints one by one, so that a mistake has a key."""
        goals = [*self._goals]
        for count, path in enumerate(goals or [("minimize",)], 1):
            with self._blame(*path):
                problem = self._problem_with(goals[:count], [])
                try:
                    if outputs:
                        problem.check_outputs(outputs)
                except SetupError as error:
                    advice = ". Set minimize or maximize to one of them, or to an expression."
                    raise SetupError(
                        f"{error}{advice if str(error).startswith('name the goal') else ''}"
                    ) from None
        for place, constraint in enumerate(self.constraints):
            with self.source.blame("constraints", place):
                problem = self._problem_with(goals, [constraint])
                if outputs:
                    problem.check_outputs(outputs)

    @contextmanager
    def locating(self, *fallback: str) -> Iterator[None]:
        """Add the line and the key to what an adapter or the engine says of a key."""
        try:
            yield
        except SetupError as error:
            path, cause = find_subject(self.tables, str(error))
            raise (self.source.mistake(path or fallback, cause) if path or fallback else error) from None

    def warnings(self) -> list[str]:
        return [*self.source.doubts, *self._data.notes, *self._unreached()]

    def _unreached(self) -> list[str]:
        """A variable that reaches nothing costs trials, and is usually a forgotten placeholder."""
        if self.command is None or self.tables.simulator.format:
            return []
        from asyncglob_adapters.command.adapter import plan_of

        with self.locating("simulator"):
            templates = list(plan_of(self.command).templates())
        names = dict.fromkeys([*self.space.names, *self.space.later])
        paths = [placeholder.path(names) for template in templates for placeholder in template.placeholders]
        self._require_known_before({str(path[0]) for path in paths})
        reached = {self._element_or_whole(*path) for path in paths}
        reached.update(re.findall(r"\w+", " ".join(self._goals.values())))
        reached.update(re.findall(r"{{\s*(\w+)", str(self.tables.simulator.slurm)))
        reached.update(
            name for goal in self.problem.goals for each in goal.expressions for name in each.names
        )
        for name, expression in reversed(self.problem.record.derived.items()):
            reached |= expression.names if name in reached else set()
        unreached = []
        for name, places in self.space.places.items():
            elements = list(self.space.variables)[places.start : places.stop]
            missing = [
                each for each in elements if each not in reached and self.space.variables[each].size != 1
            ]
            if name not in reached:
                unreached += [name] if missing == elements else missing
        return [
            f"{name} never reaches the simulator: put {{{{{name}}}}} in the command or a template"
            for name in unreached
        ]

    def _element_or_whole(self, root: str | int, index: str | int = "", *_: str | int) -> str:
        """What a placeholder's path takes of a variable. One place of a permutation depends on them all."""
        variable = self.space.declared.get(str(root))
        if (
            variable is None
            or not variable.count
            or isinstance(variable, Permutation)
            or isinstance(index, str)
        ):
            return str(root)
        return f"{root}[{index % variable.count}]"

    def _require_known_before(self, placeholders: set[str]) -> None:
        for name, expression in self.space.later.items():
            if name in placeholders:
                output = expression.unknown(self.space.inputs)[0]
                doubt = (
                    ""
                    if self.tables.outputs or output in self.space.later
                    else f" {suggest(output, self.space.inputs)}"
                )
                cause = (
                    f"a placeholder cannot have it, since {output!r} is not known before the trial.{doubt}"
                )
                raise self.source.mistake(("derived", name), cause)

    def _settings(self) -> dict[str, Any]:
        settings = self.tables.run.given()
        for key, value in settings.items():
            with self.source.blame("run", key):
                kind = OPTIONS[key].kind
                if kind in (Kind.FOLDER, Kind.RESULTS):
                    settings[key] = self.base / beside(self.base, value)
                elif kind is Kind.POINTS:
                    read_starts(value, self.space)
                elif kind is Kind.METHOD and isinstance(value, dict) and "name" not in value:
                    raise SetupError('the table needs a name, as in { name = "adaptive", r = 4 }')
                else:
                    settings[key] = checked(OPTIONS[key], value, "it")
        return settings


def _read_goals(tables: StudyFile, source: Source) -> dict[KeyPath, str]:
    """Each goal under its key, in the order in which they are written."""
    goals: dict[KeyPath, str] = {}
    for key in (key for key in source.data if key in ("minimize", "maximize")):
        if (given := getattr(tables, key)) == []:
            raise source.mistake((key,), "the list is empty; name a goal, or remove the key")
        goals |= (
            {(key,): given} if isinstance(given, str) else {(key, at): text for at, text in enumerate(given)}
        )
    return goals


def load_study(path: Path | str) -> Study:
    path = Path(path)
    if path.is_dir() and (path / "study.toml").is_file():
        path /= "study.toml"
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise SetupError(f"{path} is not a file. Name a study, such as study.toml.")
        text, code_page = read_text(path, MAX_BYTES), likely_code_page(read_bytes(path, MAX_BYTES))
    except FileNotFoundError:
        others = [str(each) for each in sorted(path.parent.glob("*.toml*"))]
        advice = suggest(str(path), others) if others else "`asyncglob init` writes one."
        raise SetupError(f"there is no study {path}. {advice}") from None
    except OSError as error:
        raise SetupError(f"cannot read the study {path}: {error.strerror}") from None
    if "\0" in text:
        raise SetupError(f"{path} is not a text file. Name a study, such as study.toml.")
    document = Document(str(path), text, code_page)
    return Study(document, path.absolute().parent, path.with_name(f"{path.stem}.run"))
