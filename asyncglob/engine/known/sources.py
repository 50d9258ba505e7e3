"""What `known` and `x0` may be under the engine, which reads files. `search/earlier.py` reads the rest."""

import os
from collections.abc import Collection
from typing import Any

from asyncglob.engine.journal.stored import JOURNAL, read_run
from asyncglob.engine.known.points import read_start_table
from asyncglob.engine.known.results import read_known_table
from asyncglob.engine.known.sheet import is_frame
from asyncglob.problem.problem import Problem
from asyncglob.problem.space import Space
from asyncglob.search.earlier import Earlier, read_known, read_starts
from asyncglob_base.log import get_logger


def known_results(known: Any, problem: Problem, outputs: Collection[str]) -> list[Earlier]:
    """`outputs` are the simulator's, where it can name them."""
    is_path = isinstance(known, str | os.PathLike)
    if is_path and (os.path.isdir(known) or os.path.basename(known) == JOURNAL):
        run = read_run(known)
        if run.damage:
            get_logger().warning(f"{run.folder}: {run.damage}")
        return read_known(run.result, problem.space)
    if is_path or is_frame(known):
        return read_known_table(known, problem, outputs)
    return read_known(known, problem.space)


def start_points(x0: Any, space: Space) -> list[bytes]:
    """The keys of the points. Text is a table's path, unless it can be the label of a lone variable."""
    label = isinstance(x0, str) and len(space.variables) == 1 and not os.path.isfile(x0)
    if is_frame(x0) or (isinstance(x0, str | os.PathLike) and not label):
        return read_start_table(x0, space)
    return read_starts(x0, space)
