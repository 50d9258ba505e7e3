"""The columns of a table that say where each row's point lies."""

import math
import re
from collections.abc import Callable
from typing import Any

from asyncglob.engine.known.sheet import Sheet, as_cell, read_list
from asyncglob.problem.rows import from_text_cell, properties
from asyncglob.problem.space import Space
from asyncglob.problem.variables import Choice, Variable, is_number
from asyncglob_base.errors import SetupError, suggest
from asyncglob_base.formats.tables import fold

_Reader = Callable[[list[str]], Any]
_LIKE_A_NUMBER = re.compile(r"'?[-+]?(\.?\d(?!/[^\W\d])|nan$|inf)", re.IGNORECASE)  # 1/s is a unit


def headings(space: Space) -> list[str]:
    """Every heading under which a part of a point may stand."""
    parts = [f"{name}.{each}" for name, variable in space.variables.items() for each in properties(variable)]
    return [*dict.fromkeys([*space.variables, *space.declared, *parts, *space.constants])]


def read_start_table(source: Any, space: Space) -> list[bytes]:
    """The keys of the rows' points. Other columns are passed over."""
    sheet = Sheet(source, headings(space))
    with sheet.blaming():
        points = Points(sheet, space)
        return sheet.read_rows(lambda cells: space.key(points.read(cells)))


class Points:
    """Building one takes its columns from the sheet, and the row of units if there is one."""

    def __init__(self, sheet: Sheet, space: Space) -> None:
        self._sheet, self._space = sheet, space
        self._readers: dict[str, _Reader] = {}
        self._numeric: list[int] = []
        self._headings = {place: name for name, place in sheet.columns.items()}
        for name, declared in space.declared.items():
            if declared.count is not None and (place := self._take(name)) is not None:
                self._readers[name] = self._list_reader(name, place)
                continue
            for element in list(space.variables)[space.places[name].start : space.places[name].stop]:
                self._add(element, space.variables[element])
        for name, value in space.constants.items():
            self._add(name, Choice([value]))
        self._compare_units(sheet.units)
        if len(sheet.rows) > 1 and self._is_units(sheet.rows[0].cells):
            self._compare_units(dict(enumerate(sheet.rows.pop(0).cells)))

    def read(self, cells: list[str]) -> dict[str, Any]:
        return self._space.name({name: read(cells) for name, read in self._readers.items()})

    def _take(self, name: str) -> int | None:
        columns = self._sheet.columns
        return columns.pop(f"params.{name}" if f"params.{name}" in columns else name, None)

    def _add(self, name: str, variable: Variable) -> None:
        place = self._take(name)
        parts = {
            each: at for each in properties(variable) if (at := self._take(f"{name}.{each}")) is not None
        }
        if place is not None and isinstance(variable, Choice) and not variable.numeric:
            self._readers[name] = lambda cells: _label(name, variable, cells[place])
        elif place is not None:
            self._numeric.append(place)
            self._readers[name] = lambda cells: self._finite(name, cells[place])
        elif parts and isinstance(variable, Choice):
            self._readers[name] = lambda cells: self._item(
                name, variable, {each: cells[at] for each, at in parts.items()}
            )
        elif variable.size != 1:
            raise SetupError(
                f"there is no column for the variable {name!r}. {suggest(name, self._sheet.columns)}"
            )

    def _list_reader(self, name: str, place: int) -> _Reader:
        numeric = getattr(self._space.declared[name], "numeric", True)

        def read(cells: list[str]) -> list[Any]:
            items = read_list(name, cells[place])
            if numeric and not all(is_number(each) and math.isfinite(each) for each in items):
                raise SetupError(f"{name}: {cells[place]!r:.60} is not a list of finite numbers")
            return items

        return read

    def _finite(self, name: str, cell: str) -> float:
        if not math.isfinite(number := self._sheet.number(name, cell)):
            raise SetupError(f"{name}: {cell!r} is not a finite number")
        return number

    def _item(self, name: str, catalogue: Choice, cells: dict[str, str]) -> Any:
        """The item with these properties. If there is none, the row lies outside the space."""
        items = catalogue.stored
        given: dict[str, Any] = {}
        for each, cell in cells.items():
            if cell and any(is_number(item.get(each)) for item in catalogue.stored):
                given[each] = number = self._finite(f"{name}.{each}", cell)
                items = [
                    item for item in items if is_number(item.get(each)) and math.isclose(item[each], number)
                ]
            else:
                given[each] = cell
                items = [item for item in items if fold(as_cell(item.get(each))) == fold(cell)]
        if len(items) > 1:
            raise SetupError(f"{name}: {len(items)} items fit; add a column that tells them apart")
        return items[0] if items else given

    def _is_units(self, cells: list[str]) -> bool:
        return bool(self._numeric) and not any(map(_LIKE_A_NUMBER.match, cells))

    def _compare_units(self, units: dict[int, str]) -> None:
        for place in self._numeric:
            name, unit = self._headings[place], units.get(place, "").strip("()[] ")
            if unit and (stated := self._space.units.get(name.partition("[")[0], unit)) != unit:
                self._sheet.warn(
                    f"{name} is in {unit} here and in {stated} in the study. Nothing was converted."
                )


def _label(name: str, choice: Choice, cell: str) -> Any:
    text = from_text_cell(cell)
    labels = [(each if isinstance(each, str) else as_cell(each), each) for each in choice.stored]
    for spell in (str, fold):
        for spelling in (lambda label, each: label, lambda label, each: str(each)):
            if (
                len(same := [each for label, each in labels if spell(spelling(label, each)) == spell(text)])
                == 1
            ):
                return same[0]
    if not text:
        raise SetupError(f"{name}: the cell is empty")
    return text
