"""The trust-region step under constraints, by a logarithmic barrier (Boyd and Vandenberghe, 2004, 11.3)."""

import math

import numpy as np
from numpy.typing import NDArray

from asyncglob.kernels.arrays import FloatArray
from asyncglob.kernels.jit import kernel

# What a row is: the smooth objective, a term of a maximum, a constraint that may be broken, one that may not.
OBJECTIVE, TERM, ELASTIC, HARD = range(4)
PENALTY = 1e3
"""The cost of breaking the elastic constraints, which the caller scales to slopes near 1."""


@kernel
def _solve(matrix: FloatArray, right: FloatArray, shift: float, x: FloatArray) -> bool:
    """Solve (matrix + shift I) x = right by Cholesky's method. False if that is not positive definite.

    LAPACK, called from Numba, reports this case by an exception and takes seconds longer to compile.
    """
    n = len(right)
    root = np.zeros((n, n))
    for i in range(n):
        for j in range(i + 1):
            rest = matrix[i, j] + (shift if i == j else 0.0)
            for k in range(j):
                rest -= root[i, k] * root[j, k]
            if i == j and not rest > 0.0:
                return False
            root[i, j] = math.sqrt(rest) if i == j else rest / root[j, j]
        x[i] = right[i]
        for k in range(i):
            x[i] -= root[i, k] * x[k]
        x[i] /= root[i, i]
    for i in range(n - 1, -1, -1):
        for k in range(i + 1, n):
            x[i] -= root[k, i] * x[k]
        x[i] /= root[i, i]
    return True


@kernel
def _barrier(
    c: FloatArray,
    g: FloatArray,
    h: FloatArray,
    kinds: NDArray[np.intp],
    v: FloatArray,
    mu: float,
    slack: FloatArray,
) -> float:
    """The barrier function at v = (z, s, t), infinite outside. Fills `slack`, whose first is the ball's."""
    d = len(v) - 2
    slack[0] = 1.0
    for k in range(d):
        slack[0] -= v[k] ** 2
    if slack[0] <= 0.0 or v[d + 1] <= 0.0:
        return np.inf
    total = v[d] + PENALTY * v[d + 1] - mu * math.log(slack[0] * v[d + 1])
    for row in range(len(c)):
        value = c[row]
        for k in range(d):
            slope = g[row, k]
            for j in range(d if row < len(h) else 0):
                slope += 0.5 * h[row, k, j] * v[j]
            value += slope * v[k]
        if kinds[row] == OBJECTIVE:
            total += value
            continue
        slack[row] = (0.0 if kinds[row] == HARD else v[d + kinds[row] - TERM]) - value
        if not slack[row] > 0.0:
            return np.inf
        total -= mu * math.log(slack[row])
    return float(total)


@kernel
def barrier_step(
    c: FloatArray, g: FloatArray, h: FloatArray, kinds: NDArray[np.intp], start: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """With q_i = c_i + g_i'z + z'h_i z / 2 (linear beyond the rows of h), minimise q_0 + s + PENALTY t where

        |z| <= 1,   t >= 0,   q_i <= s for a TERM,   q_i <= t if ELASTIC,   q_i <= 0 if HARD.

    Row 0 is the OBJECTIVE, and there is at least one TERM. `start` is a (z, s, t) strictly inside. Each pass
    is a damped Newton step, and mu falls tenfold once the Newton decrement is small.
    Returns z and the multiplier of each row.
    """
    d = g.shape[1]
    v, tried, step = start.copy(), start.copy(), start.copy()
    slack, slope, multipliers = np.zeros(len(c)), np.zeros(d + 2), np.zeros(len(c))
    mu = 0.1
    for _ in range(150):
        before = _barrier(c, g, h, kinds, v, mu, slack)
        if before == np.inf:
            break
        gradient, hessian = np.zeros(d + 2), np.zeros((d + 2, d + 2))
        gradient[d], gradient[d + 1] = 1.0, PENALTY - mu / v[d + 1]
        hessian[d + 1, d + 1] = mu / v[d + 1] ** 2
        for k in range(d):
            gradient[k] = 2.0 * mu * v[k] / slack[0]
            hessian[k, k] = 2.0 * mu / slack[0]
            for j in range(d):
                hessian[k, j] += 4.0 * mu * v[k] * v[j] / slack[0] ** 2
        for row in range(len(c)):
            weight = mu / slack[row] if row else 1.0
            if mu > 1e-7:  # later the slacks are too small to be exact
                multipliers[row] = weight
            slope[d] = -1.0 if kinds[row] == TERM else 0.0
            slope[d + 1] = -1.0 if kinds[row] == ELASTIC else 0.0
            for k in range(d):
                slope[k] = g[row, k]
                for j in range(d if row < len(h) else 0):
                    slope[k] += h[row, k, j] * v[j]
                    hessian[k, j] += weight * h[row, k, j]
            for k in range(d + 2):
                gradient[k] += weight * slope[k]
                factor = weight / slack[row] * slope[k] if row else 0.0
                for j in range(d + 2):
                    hessian[k, j] += factor * slope[j]

        shift = 0.0
        while not _solve(hessian, gradient, shift, step) and shift < 1e30:
            shift = 10.0 * shift + 1e-6
        decrement = 0.0
        for k in range(d + 2):
            decrement += gradient[k] * step[k]
        length = 1.0
        while length > 1e-9:
            for k in range(d + 2):
                tried[k] = v[k] - length * step[k]
            if _barrier(c, g, h, kinds, tried, mu, slack) <= before - 0.1 * length * decrement:
                v, tried = tried, v
                break
            length *= 0.4
        if decrement < 0.2 * mu or length <= 1e-9:
            mu *= 0.1
            if mu < 5e-11:
                break
    return v[:d], multipliers


def load() -> None:
    """Compile `barrier_step`, or load it from the cache, by solving a problem of one variable."""
    kinds = np.array([OBJECTIVE, TERM])
    barrier_step(np.zeros(2), np.ones((2, 1)), np.zeros((2, 1, 1)), kinds, np.array([0.0, 0.1, 0.1]))
