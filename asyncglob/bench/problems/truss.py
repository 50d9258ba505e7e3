"""The ten-bar cantilever truss, with its bars from a list of 42 sections (Rajeev and Krishnamoorthy, 1992).

The units are inches, kips and pounds.
"""

import numpy as np
from numpy.typing import NDArray

from asyncglob.problem.space import FloatArray

AREAS = np.array([
    1.62, 1.80, 1.99, 2.13, 2.38, 2.62, 2.63, 2.88, 2.93, 3.09, 3.13, 3.38, 3.47, 3.55, 3.63, 3.84, 3.87,
    3.88, 4.18, 4.22, 4.49, 4.59, 4.80, 4.97, 5.12, 5.74, 7.22, 7.97, 11.5, 13.5, 13.9, 14.2, 15.5, 16.0,
    16.9, 18.8, 19.9, 22.0, 22.9, 26.5, 30.0, 33.5,
])  # fmt: skip
DENSITY, MODULUS, MOST_STRESS, MOST_DISPLACEMENT = 0.1, 1e4, 25.0, 2.0
LEAST_WEIGHT = 5490.738
"""The best known."""

_NODES = 360.0 * np.array([(2, 1), (2, 0), (1, 1), (1, 0), (0, 1), (0, 0)])  # the last two are on the wall
_BARS = np.array([(4, 2), (2, 0), (5, 3), (3, 1), (2, 3), (0, 1), (4, 3), (5, 2), (2, 1), (3, 0)])
_LOADS = np.array([0, 0, 0, -100.0, 0, 0, 0, -100.0])
_INCIDENCE = np.eye(6)[_BARS[:, 1]] - np.eye(6)[_BARS[:, 0]]
_SPANS = _INCIDENCE @ _NODES
LENGTHS = np.linalg.norm(_SPANS, axis=1)
_STRETCHES = (_INCIDENCE[:, :4, None] * _SPANS[:, None]).reshape(10, 8) / LENGTHS[:, None]
"""Of each bar, by the free nodes' displacements."""


def excess(sizes: NDArray[np.intp]) -> FloatArray:
    """Each stress and displacement over its limit in either direction, less 1."""
    stiffness = (_STRETCHES.T * (MODULUS * AREAS[sizes] / LENGTHS)) @ _STRETCHES
    displacements = np.linalg.solve(stiffness, _LOADS)
    stresses = MODULUS * (_STRETCHES @ displacements) / LENGTHS
    shares = np.append(stresses / MOST_STRESS, displacements / MOST_DISPLACEMENT)
    return np.asarray(np.append(shares, -shares) - 1)
