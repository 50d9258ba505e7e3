"""LAPACK without SciPy's checks, which take longer than the work on matrices this small."""

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np
import threadpoolctl
from scipy.linalg import blas, lapack

from asyncglob.problem.space import FloatArray

_limiting = threading.Lock()
_users = 0
_limit: Any = None


@functools.cache
def _libraries() -> Any:
    return threadpoolctl.ThreadpoolController().select(user_api="blas")


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """The matrices are small, and further threads would only take cores from the simulators.

    The limit holds for the whole process, so two searches at once could each put back the other's limit.
    """
    global _users, _limit
    with _limiting:
        _limit, _users = _limit if _users else _libraries().limit(limits=1), _users + 1
    try:
        yield
    finally:
        with _limiting:
            _users -= 1
            if not _users:
                _limit.restore_original_limits()


def cholesky(matrix: FloatArray) -> FloatArray:
    """The lower triangular L with L L' = matrix, or `LinAlgError`."""
    root, status = lapack.dpotrf(matrix.T, lower=True)
    if status or not np.isfinite(root[-1, -1]):
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    return np.asarray(root)


def forward(root: FloatArray, right: FloatArray) -> FloatArray:
    """L^-1 right."""
    return np.asarray(blas.dtrsm(1.0, root, right.T, side=1, lower=True, trans_a=1).T)


def backward(root: FloatArray, right: FloatArray) -> FloatArray:
    """L'^-1 right."""
    return np.asarray(blas.dtrsm(1.0, root, right.T, side=1, lower=True).T)


def inverse(root: FloatArray) -> FloatArray:
    """(L L')^-1."""
    part = lapack.dtrtri(root, lower=True)[0]
    return np.asarray(part.T @ part)


def squares(rows: FloatArray) -> FloatArray:
    """The squared length of each row."""
    return np.asarray(np.einsum("ij,ij->i", rows, rows))
