"""Finished trials as CSV or JSON Lines. Either reads back as `known`."""

import csv
import itertools
import json
import math
from typing import Any, TextIO

from asyncglob.problem.result import Result
from asyncglob.problem.rows import as_text_cell, columns, printable, row
from asyncglob.report.as_json import finite_json


def write_csv(result: Result, file: TextIO) -> None:
    names = columns(result._brief, result.trials)
    plain = csv.writer(file, lineterminator="\n")
    quoted = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL)
    for cells in itertools.chain([list(names)], (row(trial, names) for trial in result.trials)):
        texts = [_cell(value) for value in cells]
        # Where a spreadsheet splits on semicolons, what follows one would open a cell of its own.
        (quoted if ";" in "".join(texts) else plain).writerow(texts)


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float | int):
        return "'-inf" if value == -math.inf else repr(value)
    return as_text_cell(printable(value if isinstance(value, str) else json.dumps(value)).replace("\n", " "))


def write_json_lines(result: Result, file: TextIO) -> None:
    names = columns(result._brief, result.trials)
    for trial in result.trials:
        file.write(json.dumps(finite_json(dict(zip(names, row(trial, names), strict=True)))) + "\n")
