"""SciPy's HiGHS, within limits and in silence."""

import contextlib
import ctypes
import functools
import os
import sys
import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from asyncglob.problem.space import FloatArray

MAX_SECONDS = 1.0
"""HiGHS cannot be interrupted, so no call may be long. The limit on nodes usually binds first."""


class Solution(NamedTuple):
    x: FloatArray | None
    """Feasible to HiGHS's tolerance of about 1e-6 only, so the caller must check it."""
    empty: bool
    """It is proved that there is none."""


def solve(
    costs: FloatArray,
    rows: tuple[Any, FloatArray, FloatArray],
    bounds: tuple[FloatArray, FloatArray],
    whole: NDArray[np.bool_],
    *,
    gap: float,
    nodes: int,
    presolve: bool = True,
) -> Solution:
    """Minimise costs x to within a relative `gap`. `rows` is (A, low, high), for low <= A x <= high."""
    from scipy.optimize import milp

    options = {"time_limit": MAX_SECONDS, "node_limit": nodes, "mip_rel_gap": gap, "presolve": presolve}
    with _silence():
        result = milp(costs, constraints=rows, bounds=bounds, integrality=whole, options=options)
    # SciPy gives a model that HiGHS refuses the same status as an infeasible one.
    return Solution(result.x, result.status == 2 and "infeasible" in result.message.lower())


_lock = threading.Lock()


@contextlib.contextmanager
def _silence() -> Iterator[None]:
    """Some versions of HiGHS call printf whatever their options say, which would spoil `--json`.

    Only C's `stdout` stream is turned aside. The descriptor stays, so other threads' Python and the
    simulators that start meanwhile print as before.
    """
    if (streams := _c_streams()) is None:
        yield
        return
    stdout, sink = streams
    with _lock:
        usual, stdout.value = stdout.value, sink
        try:
            yield
        finally:
            stdout.value = usual


@functools.cache
def _c_streams() -> tuple[ctypes.c_void_p, int] | None:
    """C's `stdout` and a stream that goes nowhere, where the library lets the first be assigned."""
    if os.name != "posix":
        return None
    library = ctypes.CDLL(None)
    name = "__stdoutp" if sys.platform == "darwin" else "stdout"
    if name == "stdout" and not hasattr(library, "gnu_get_libc_version"):
        return None
    library.fopen.restype = ctypes.c_void_p
    sink = library.fopen(os.devnull.encode(), b"we")
    return (ctypes.c_void_p.in_dll(library, name), sink) if sink else None
