"""Finished trials as CSV or JSON Lines. Either reads back as `known`."""

import csv
import itertools
import json
import math
from collections.abc import Iterator
from typing import Any, TextIO

import numpy as np

from asyncglob.problem.result import Result
from asyncglob.problem.rows import as_text_cell, columns, printable, row
from asyncglob.report.as_json import finite_json


def write_csv(result: Result, file: TextIO, front: bool = False) -> None:
    plain = csv.writer(file, lineterminator="\n")
    quoted = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL)
    headings, rows = _table(result, front)
    for cells in itertools.chain([headings], rows):
        texts = [_cell(value) for value in cells]
        # Where a spreadsheet splits on semicolons, what follows one would open a cell of its own.
        (quoted if ";" in "".join(texts) else plain).writerow(texts)


def write_json_lines(result: Result, file: TextIO, front: bool = False) -> None:
    headings, rows = _table(result, front)
    for cells in rows:
        file.write(json.dumps(finite_json(dict(zip(headings, cells, strict=True)))) + "\n")


def _table(result: Result, front: bool) -> tuple[list[str], Iterator[list[Any]]]:
    """Rows are made one at a time, since a run's curves may not fit in memory as lists."""
    names = columns(result._record, result.trials)
    rows = (row(result._record, trial, names) for trial in (result.front if front else result.trials))
    return list(names), (
        [cell.tolist() if isinstance(cell, np.ndarray) else cell for cell in cells] for cells in rows
    )


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float | int):
        return "'-inf" if value == -math.inf else repr(value)
    return as_text_cell(printable(value if isinstance(value, str) else json.dumps(value)).replace("\n", " "))
