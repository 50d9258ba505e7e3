"""The simulator's outputs as rows of numbers, and the goal and the constraints as formulas of them."""

import functools
import math
from typing import NamedTuple

import numpy as np

from asyncglob.problem.composition import Prediction
from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.archive import Archive, Rows
from asyncglob.search.auto.scales import Scales
from asyncglob.search.method import Setting

MAX_WIDTH = 50_000
"""With more outputs than this, only the value and the constraints' amounts are modelled."""
CACHED_NUMBERS = 10_000_000


class Terms(NamedTuple):
    """A row for each of some points."""

    values: FloatArray
    goal: FloatArray
    """The goal rises with the sum of their squares or with the greatest of them, as its `kind` says."""
    constraints: FloatArray


class Responses:
    def __init__(self, setting: Setting, archive: Archive, scales: Scales) -> None:
        self._composition, self._sign = setting.composition, setting.sign
        self._archive, self._scales = archive, scales
        form = self._composition.forms[0]
        self.kind = form.kind
        self.exact_goal = not form.needs_outputs
        """The goal needs only the variables, so it is computed and never modelled."""
        constrained = setting.constraint_count > setting.screened_count
        self._formulas = constrained or not (form.trivial or self.exact_goal)
        self._layout = -1
        self._width = 0
        self._row = functools.lru_cache(2000)(self._make_row)

    @property
    def screened(self) -> int:
        """The first so many of the constraints' terms need only the variables."""
        return self._composition.screened_terms

    @property
    def width(self) -> int:
        """The length of the latest row; 0 before there is one."""
        return self._width

    @property
    def worth_models(self) -> bool:
        """The problem is more than one number to minimise, and its outputs are not too many."""
        return self._formulas and self._width <= MAX_WIDTH

    def rows(self, rows: Rows) -> FloatArray:
        """The outputs of finished trials; NaN where there are none."""
        if self._row.cache_info().currsize * self._width > CACHED_NUMBERS:
            self._row.cache_clear()
        for _ in range(2):  # making a row may change the layout
            if self._layout != self._composition.layout:
                self._layout = self._composition.layout
                self._row.cache_clear()
            found = [self._row(row) for row in rows.tolist()]
            if self._layout == self._composition.layout:
                break
        self._width = next((len(each) for each in found[::-1] if each is not None), self._width)
        table = np.full((len(rows), self._width), math.nan)
        for place, each in enumerate(found):
            if each is not None and len(each) == self._width:
                table[place] = each
        return np.asarray(np.clip(table, -1e100, 1e100))

    def terms(self, points: FloatArray, rows: FloatArray) -> Terms:
        found = self._composition.evaluate(self._scales.to_cube(points), rows)
        parts = (found.values[:, 0], found.terms[0], found.constraints)
        return Terms(*(np.clip(each, -1e100, 1e100) for each in parts))

    def predict(self, points: FloatArray, rows: FloatArray) -> Prediction:
        """Like `terms`, for every goal."""
        found = self._composition.evaluate(self._scales.to_cube(points), rows)
        values, constraints, *terms = (
            np.clip(each, -1e100, 1e100) for each in (found.values, found.constraints, *found.terms)
        )
        return Prediction(values, tuple(terms), constraints, found.screened_terms)

    def exact(self, points: FloatArray) -> Terms:
        """What the variables alone decide: the goal if it is `exact_goal`, and the screened constraints."""
        row = self.rows(np.array([self._archive.best]))
        found = self.terms(points, np.broadcast_to(row, (len(points), row.shape[1])))
        return found._replace(constraints=found.constraints[:, : self.screened])

    def _make_row(self, row: int) -> FloatArray | None:
        archive = self._archive
        outputs = archive.outputs[row] or {"value": self._sign * archive.results[row, 0]}
        return self._composition.row(self._scales.to_cube(archive.points[row]), outputs)
