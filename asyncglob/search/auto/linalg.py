"""LAPACK without SciPy's checks, which take longer than the work on matrices this small."""

import numpy as np
from scipy.linalg import blas, lapack

from asyncglob.problem.space import FloatArray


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
