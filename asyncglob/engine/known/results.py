"""Earlier results from a table: its points, and the columns that say what came of each."""

import math
from collections.abc import Collection
from typing import Any

from asyncglob.engine.known.points import Points, headings
from asyncglob.engine.known.sheet import Sheet, read_list
from asyncglob.problem.outputs import read_answer
from asyncglob.problem.problem import Problem
from asyncglob.problem.rows import GOAL, LEADING, TRAILING, from_text_cell
from asyncglob.search.earlier import Earlier
from asyncglob_base.errors import SetupError

_FAILED = ("failed", "fail", "error")
_NO_VALUE = {"none", "null", "na", "n/a", "<na>", "#n/a", "#div/0!", "#num!", "#value!"}


def read_known_table(source: Any, problem: Problem, outputs: Collection[str] = ()) -> list[Earlier]:
    """`source` is a path or a data frame. `outputs` are the simulator's, where it can name them."""
    needed = [*dict.fromkeys([*problem.outputs_used, *outputs])]
    sheet = Sheet(source, dict.fromkeys([*headings(problem.space), *needed, *LEADING, *TRAILING]))
    with sheet.blaming():
        found = sheet.read_rows(_Results(sheet, problem, needed, outputs).read)
    if blank := [str(row.line) for row, each in zip(sheet.rows, found, strict=True) if each.in_flight]:
        sheet.warn(f"left out, having no result: line {', '.join(blank[:20])}")
    return [each for each in found if not each.in_flight]


class _Results:
    def __init__(self, sheet: Sheet, problem: Problem, needed: list[str], given: Collection[str]) -> None:
        self._sheet, self._points = sheet, Points(sheet, problem.space)
        columns = sheet.columns
        for name in problem.record.derived:  # computed afresh
            columns.pop(f"derived.{name}" if f"derived.{name}" in columns else name, None)
        for name in [name for name in columns if name.startswith(GOAL)]:
            del columns[name]
        own = {
            name: columns.pop(name)
            for name in (*LEADING, *TRAILING)
            if name in columns and (name not in needed or f"outputs.{name}" in columns)
        }
        if "status" in own and columns.pop("trial.seed", None) is None and "seed" not in needed:
            columns.pop("seed", None)  # an export of a noisy run
        self._status, self._error = own.get("status"), own.get("error")
        spread = [name.removesuffix("[0]") for name in columns if name.endswith("[0]") and name not in needed]
        self._curves = {name: sheet.take_elements(name) for name in spread if name not in columns}
        self._outputs = {name.removeprefix("outputs."): place for name, place in columns.items()}
        if problem.record.goal is None:
            self._find_goal(own.get("value"), next(iter(given)) if len(given) == 1 else None)
        try:
            problem.check_outputs([*self._outputs, *self._curves])
        except SetupError:
            if "value" not in own or len(problem.goals) > 1:
                raise
            self._outputs["value"] = own["value"]  # the goal, stated outright
        self._numeric = {*needed, "value", *(self._outputs if len(self._outputs) == 1 else ())}
        present = {*self._outputs, *self._curves}
        self._results = present & self._numeric or present

    def _find_goal(self, value: int | None, lone: str | None) -> None:
        """No goal is named, so it is the only output, which the simulator may call `lone`.

        Other columns must not pass for it.
        """
        if lone in self._outputs and "value" not in self._outputs:
            self._outputs = {lone: self._outputs[lone]}
            self._curves = {}
        elif value is not None and "value" not in self._outputs:
            places = list(self._outputs.values())
            # An export has a lone output twice, and its own name is worth keeping.
            if len(places) != 1 or any(cells[places[0]] != cells[value] for _, cells in self._sheet.rows):
                self._outputs["value"] = value
        elif lone and len(self._outputs) == 1 and "value" not in self._outputs:
            self._sheet.warn(f"there is no column {lone!r}, so {next(iter(self._outputs))!r} is taken for it")

    def read(self, cells: list[str]) -> Earlier:
        params = self._points.read(cells)
        if self._status is not None and cells[self._status].lower() in _FAILED:
            error = "" if self._error is None else from_text_cell(cells[self._error])
            return Earlier(params, error=error or "it failed")
        outputs = {
            name: self._output(name, cells[place]) for name, place in self._outputs.items() if cells[place]
        }
        for name, places in self._curves.items():
            texts = [cells[place] for place in places]
            while texts and not texts[-1]:  # curves may differ in length
                texts.pop()
            if texts:
                outputs[name] = [self._output(name, text) if text else math.nan for text in texts]
        has_result = any(name in self._results for name in outputs)
        return Earlier(params, read_answer(outputs) if has_result else None)

    def _output(self, name: str, cell: str) -> Any:
        try:
            if not cell.startswith("["):
                return self._sheet.number(name, cell)
            items = read_list(name, cell)
            if any(isinstance(each, float) for each in items):  # JSON writes a gap in a curve as null
                return [math.nan if each is None else each for each in items]
            return items
        except SetupError:
            if name not in self._numeric:
                return from_text_cell(cell)
            if cell.lower() in _NO_VALUE:
                return math.nan
            raise
