"""Points spread evenly through a polytope, however thin it is."""

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.admissible.system import System

CHAINS = 200
STEPS_PER_DIMENSION = 20
MAX_STEPS = 600


class Walk:
    """Hit-and-run (Smith, 1984): go to a uniform point of the chord in a random direction.

    A direction is the difference of two other chains, as in adaptive direction sampling (Gilks, Roberts and
    George, 1994), so it fits the polytope's shape. The chains move within the affine hull of the seeds, which
    keeps every equality, stated or implied.
    """

    def __init__(self, system: System, seeds: FloatArray, rng: np.random.Generator) -> None:
        """`seeds` are members, in coordinates, with the levels of the sloped axes taken as reals."""
        axes, sloped = system.axes, system.sloped
        width = (axes.high - axes.low)[sloped]
        self._centre = seeds[:, sloped].mean(axis=0)
        _, singular, right = np.linalg.svd((seeds[:, sloped] - self._centre) / width, full_matrices=False)
        right = right[singular > 1e-9]
        self._basis = right * width
        rows = np.vstack([system.slopes[:, sloped], np.eye(len(width))])
        values = rows @ self._centre
        normals = rows @ self._basis.T
        low, high = (
            np.concatenate([system.low, axes.low[sloped]]),
            np.concatenate([system.high, axes.high[sloped]]),
        )
        room = np.concatenate([high - values, values - low])
        live = np.tile(np.linalg.norm(normals, axis=1) > 1e-9 * np.linalg.norm(rows * width, axis=1), 2)
        live &= np.isfinite(room)
        self._normals, self._room = np.vstack([normals, -normals])[live].T, room[live]
        weights = rng.dirichlet(np.full(len(seeds), 0.1), max(CHAINS, 2 * len(right)))
        self._chains = weights @ ((seeds[:, sloped] - self._centre) / width) @ right.T
        for _ in range(min(STEPS_PER_DIMENSION * len(right), MAX_STEPS)):
            self._chains = self._step(self._chains, rng)

    def sample(self, rng: np.random.Generator, count: int) -> FloatArray:
        """The coordinates of the sloped axes."""
        points = self._chains[rng.integers(len(self._chains), size=count)]
        for _ in range(3 if len(self._basis) else 0):
            points = self._step(points, rng)
        return np.asarray(self._centre + points @ self._basis)

    def _step(self, points: FloatArray, rng: np.random.Generator) -> FloatArray:
        first, second = rng.integers(len(self._chains), size=(2, len(points)))
        directions = self._chains[first] - self._chains[second]
        # The share of each side's slack that a unit step uses up.
        rates = directions @ self._normals / np.maximum(self._room - points @ self._normals, 1e-100)
        ahead, behind = 1 / np.maximum(rates.max(axis=1), 1e-9), 1 / np.minimum(rates.min(axis=1), -1e-9)
        return np.asarray(points + rng.uniform(behind, ahead)[:, None] * directions)
