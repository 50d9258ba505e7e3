"""What methods and the search ask of the set of points that can run."""

import functools
import zlib
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from asyncglob.problem.linear import LinearSystem
from asyncglob.problem.space import FloatArray
from asyncglob.search.admissible.axes import Axes
from asyncglob.search.admissible.listing import members
from asyncglob.search.admissible.program import Program
from asyncglob.search.admissible.projection import project, settle
from asyncglob.search.admissible.repair import repair
from asyncglob.search.admissible.system import System
from asyncglob.search.admissible.walk import Walk

NODES = 200  # of branch and bound, for a proposal
PROOF_NODES = 100_000
MAX_SEEDS = 200
MAX_BUILT = 4  # members in one sample that are built one at a time


class Admissible:
    """The points of the cube that are on the grids, in a valid order, and inside the linear constraints."""

    def __init__(
        self, axes: Axes, linear: LinearSystem, checkpoint: Callable[[], None] = lambda: None
    ) -> None:
        """`checkpoint` is called before slow work, and may raise to end it."""
        self.axes, self._linear, self._checkpoint = axes, linear, checkpoint
        self.system = System(linear, axes)
        self.constrained = len(linear.low) > 0
        """There is a linear constraint."""
        self.complete = linear.complete
        """There is no other constraint."""

    @property
    def is_one_point(self) -> bool:
        """The equalities leave no freedom at all."""
        axes, system = self.axes, self.system
        rows = (system.slopes * (axes.high - axes.low))[system.equal] / system.scale[system.equal, None]
        return (
            not system.tables
            and len(rows) >= axes.dimension
            and np.linalg.matrix_rank(rows) == axes.dimension
        )

    def holds(self, points: FloatArray) -> NDArray[np.bool_]:
        """Whether points meet the linear constraints, once they are on the grids."""
        return self.system.holds(self.axes.round(self.axes.coordinates(points)))

    def nearest(self, point: FloatArray) -> FloatArray | None:
        """A member near the point, or None if none was found. Among reals it is the nearest.

        Levels are projected as reals and rounded, then repaired by single moves; HiGHS takes over where that
        fails. A member stays as it is.
        """
        axes, system = self.axes, self.system
        target = axes.coordinates(point)
        found: FloatArray | None = axes.round(target)
        assert found is not None
        start = found
        if self.constrained and not system.holds(start, clear=True):
            found = self._construct(start, target)
            if found is None and (system.involved & axes.discrete).any():
                found = self._solve(start, NODES)[0]
        if found is None:
            return None
        return np.where(axes.discrete | (found != start), axes.points(found), np.clip(point, 0.0, 1.0))

    def settle(self, point: FloatArray, held: NDArray[np.bool_]) -> FloatArray | None:
        """The nearest member that differs only in real variables, and in none of those that are `held`."""
        start = self.axes.round(self.axes.coordinates(point))
        found = settle(self.system, start, held)
        return None if found is None else np.where(found != start, self.axes.points(found), point)

    def _construct(self, start: FloatArray, target: FloatArray) -> FloatArray | None:
        axes, system = self.axes, self.system
        if not (system.involved & axes.discrete).any():
            return settle(system, start)
        if (system.sloped & axes.discrete).any():
            relaxed = project(system, np.where(system.sloped, target, start), system.sloped, 0.0)
            if relaxed is not None:
                start, target = axes.round(relaxed), np.where(system.sloped, relaxed, target)
        repaired = repair(system, start, target, np.random.default_rng(zlib.crc32(target.tobytes())))
        return None if repaired is None else settle(system, repaired)

    def _solve(self, target: FloatArray, nodes: int, presolve: bool = True) -> tuple[FloatArray | None, bool]:
        """A member by HiGHS, and whether it proved that there is none."""
        self._checkpoint()
        found, empty = self._program.nearest(target, nodes, presolve)
        return None if found is None else settle(self.system, found), empty

    @functools.cached_property
    def _program(self) -> Program:
        return Program(self.system)

    @property
    def member(self) -> FloatArray | None:
        """Any one, if a hard search finds it."""
        return self._first[0]

    @property
    def empty(self) -> bool:
        """It is proved that there is no member."""
        return self._first[1]

    @functools.cached_property
    def _first(self) -> tuple[FloatArray | None, bool]:
        rng = np.random.default_rng(0)
        found, empty = self._find(rng)
        if found is None and (self.system.real & self.system.equal & (self._linear.tolerance > 0)).any():
            self.system = System(self._linear, self.axes, exact=False)
            vars(self).pop("_program", None)
            vars(self).pop("_walk", None)
            found, empty = self._find(rng)
        return found, empty

    def _find(self, rng: np.random.Generator) -> tuple[FloatArray | None, bool]:
        axes, system = self.axes, self.system
        least, most = (span.sum(axis=0) for span in system.spans())
        noise = system.noise(np.maximum(np.abs(axes.low), np.abs(axes.high)))
        if (np.maximum(system.low, least) > np.minimum(system.high, most) + noise).any():
            return None, True
        if not axes.dimension:
            return np.empty(0), False
        proofs = 0
        for attempt in range(4):
            point = rng.random(axes.dimension)
            if (found := self.nearest(point)) is not None:
                return found, False
            # HiGHS's presolve has been wrong before, so a proof must also stand without it.
            found, empty = self._solve(axes.round(axes.coordinates(point)), PROOF_NODES, attempt % 2 == 0)
            if found is not None:
                return axes.points(found), False
            proofs = proofs + 1 if empty else 0
            if proofs == 2:
                return None, True
        return None, False

    def sample(self, rng: np.random.Generator, count: int) -> FloatArray:
        """Members spread through the set: up to `count`, but only a few if each must be built by itself."""
        axes, system = self.axes, self.system
        drawn = axes.coordinates(rng.random((count, axes.dimension)))
        missed = ~system.holds(axes.round(drawn), clear=True)
        # The walk is even in the user's numbers, which would crowd a log scale's top decade.
        if (
            missed.any()
            and not system.tables
            and not axes.log[system.sloped].any()
            and self._walk is not None
        ):
            drawn[np.ix_(missed, system.sloped)] = self._walk.sample(rng, int(missed.sum()))
            missed = ~system.holds(axes.round(drawn))
        wanted = max(min(MAX_BUILT, count) - int((~missed).sum()), 1)
        built = (self.nearest(point) for point in axes.points(drawn[missed][:wanted]))
        return np.vstack(
            [axes.points(axes.round(drawn[~missed])), *(each for each in built if each is not None)]
        )

    @functools.cached_property
    def _walk(self) -> Walk | None:
        axes, system, rng = self.axes, self.system, np.random.default_rng(0)
        seeds = []
        for point in rng.random((min(2 * int(system.sloped.sum()) + 8, MAX_SEEDS), axes.dimension)):
            self._checkpoint()
            seed = project(system, axes.coordinates(point), system.sloped, 0.0)
            # The second step mends the rounding of the first, which would tilt the walk's plane.
            if seed is not None and (seed := project(system, seed, system.sloped, 0.0)) is not None:
                seeds.append(seed)
        return Walk(system, np.array(seeds), rng) if seeds else None

    def members(self) -> Iterator[FloatArray | None]:
        """Every member, if all the variables are discrete. None comes between them, as a measure of work."""
        return (None if found is None else self.axes.points(found) for found in members(self.system))

    def rows(self, point: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """(A, low, high) for low <= A u <= high in the cube, where low == high marks an equality.

        Each row of A has unit length, or is zero. They are exact along evenly scaled axes. Along a log scale
        or a catalogue they are the tangent at `point`, and a label stays as it is there.
        """
        axes, system = self.axes, self.system
        here = axes.round(axes.coordinates(point))
        slopes = system.slopes.copy()
        for axis, table in system.tables.items():
            if not axes.unordered[axis]:
                slopes[:, axis] = np.gradient(table, axis=0)[int(here[axis])]
        matrix = slopes * axes.scales(here)
        lengths = np.where(matrix.any(axis=1), np.linalg.norm(matrix, axis=1), 1.0)
        shift = matrix @ axes.points(here) - system.values(here)
        return matrix / lengths[:, None], (system.low + shift) / lengths, (system.high + shift) / lengths
