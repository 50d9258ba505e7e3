"""The point at which `check` runs its trial: the study's start or the centre, changed by --at."""

from typing import Any

from asyncglob.cli.inline import read_pairs, read_value
from asyncglob.problem.space import Space
from asyncglob.problem.variables import Variable
from asyncglob.report.details import key_property
from asyncglob.search.earlier import read_starts
from asyncglob.study.study import Study
from asyncglob_adapters.command.filling.placeholders import spell
from asyncglob_base.errors import SetupError, suggest


def choose_point(study: Study, at: list[str]) -> bytes:
    space = study.space
    starts = read_starts(study.settings.get("x0"), space)
    point = dict(space.elements(space.params(starts[0] if starts else space.decode(space.centre))))
    try:
        for name, text in read_pairs("--at", at, "x=0.5").items():
            if name in space.constants:
                raise SetupError(f"{name} is a constant; change it in the study")
            for element, word in _by_element(space, name, text).items():
                point[element] = _value(space.variables.get(element), word)
        return space.key(space.name(point))
    except SetupError as error:
        raise SetupError(f"--at {str(error).removeprefix('--at ')}") from None


def _by_element(space: Space, name: str, text: str) -> dict[str, str]:
    """A counted variable takes a list, or one value for all its elements."""
    count = space.declared[name].count if name in space.declared else None
    if count is None:
        return {name: text}
    words = [word.strip() for word in text.removeprefix("[").removesuffix("]").split(",")]
    if len(words) not in (1, count):
        raise SetupError(f"{name}: give {count} values with commas between them, or one as {name}[0]=VALUE")
    return {f"{name}[{index}]": words[index % len(words)] for index in range(count)}


def _value(variable: Variable | None, text: str) -> Any:
    """An item of a catalogue is given by the first property that tells the items apart."""
    choices = getattr(variable, "choices", ())
    if variable is not None and (key := key_property(variable)):
        items = {spell(item[key]): item for item in choices}
        found = next((item for item in choices if item[key] == read_value(text)), items.get(text))
        if found is None:
            raise SetupError(f"{text}: no item has that {key}. {suggest(text, items)}")
        return found
    return next((each for each in choices if spell(each) == text), read_value(text))
