"""Finding a point that is new and meets the constraints on the variables, when the method offers none."""

import contextlib
import itertools
import math
from collections.abc import Callable, Container, Iterator

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.keys import Keys
from asyncglob.search.method import Setting

SAMPLES = 500
MIN_SAMPLES = 20  # of a set whose members are built one at a time
MAX_CHECKS = 20_000
MAX_LISTED = 100_000


class _Done(Exception):
    """Leaves SciPy's solvers at the first good point, or when the checks are used up."""


class FreshPoints:
    """Samples at random and on the faces of the box, lists a finite set, and then minimises the violation."""

    def __init__(
        self,
        setting: Setting,
        screen: Callable[[bytes], list[float]],
        keys: Keys,
        seen: Container[bytes],
    ) -> None:
        self._setting, self._screen, self._keys, self._seen = setting, screen, keys, seen
        self._admissible = setting.admissible
        self._unlisted: Iterator[FloatArray | None] | None = None
        self._checks = 0
        self._least = math.inf
        self._key: bytes | None = None
        self.nearest: list[float] = []
        """The amounts at the least violating point that was checked."""
        self.proved = False
        """It is certain that no new point meets the constraints."""

    def find(self, rng: np.random.Generator) -> bytes | None:
        self._checks, self._key = 0, None
        with contextlib.suppress(_Done):
            self._look(rng)
        return self._key

    def _look(self, rng: np.random.Generator) -> None:
        admissible, space = self._admissible, self._setting.space
        if not space.dimension:
            self._amounts(np.empty(0))
            self.proved = True
            return
        if (member := admissible.member) is None:
            for point in admissible.axes.on_faces(rng, SAMPLES):
                self._amounts(point)
            self.proved = admissible.empty
            if not self.proved:
                self._list()
            return
        points = np.vstack([admissible.sample(rng, SAMPLES), member])
        for _ in range(MIN_SAMPLES if len(points) < MIN_SAMPLES else 0):
            for point in admissible.sample(rng, 1):
                self._amounts(point)
        amounts = np.array([self._amounts(point) for point in points])
        self._list()
        self.proved |= admissible.is_one_point
        # The samples met the linear constraints, so a descent on those alone would find nothing new.
        if self.proved or admissible.complete or not self._setting.screened_count:
            return
        # A limit on how many ingredients there are holds only where some are exactly zero.
        for point in admissible.axes.on_faces(rng, SAMPLES):
            self._amounts(moved if (moved := admissible.nearest(point)) is not None else point)
        typical = np.median(np.abs(amounts), axis=0)
        scale = np.where(typical > 0, typical, 1.0)
        order = np.argsort((amounts / scale).max(axis=1))
        self._descend(np.vstack([points[order], rng.random((40, space.dimension))]), scale, rng)

    def _list(self) -> None:
        """Go on from where the last call stopped, since a point that was no use stays so."""
        self._unlisted = self._unlisted or self._keys.members(MAX_LISTED)
        if self._unlisted is None:
            return
        for point in itertools.islice(self._unlisted, 3 * MAX_LISTED):
            self._setting.checkpoint()
            if point is not None and self._keys.of(point) not in self._seen:
                self._checks = 0
                self._amounts(point)
        following = list(itertools.islice(self._unlisted, 1))
        self._unlisted, self.proved = itertools.chain(following, self._unlisted), not following

    def _descend(self, starts: FloatArray, scale: FloatArray, rng: np.random.Generator) -> None:
        from scipy import optimize

        def worst(point: FloatArray) -> float:
            return float((self._amounts(point) / scale).max())

        box = [(0.0, 1.0)] * starts.shape[1]
        # The least t with every amount <= t: unlike a penalty, it goes on past the boundary to the inside.
        below = {"type": "ineq", "fun": lambda both: both[-1] - self._amounts(both[:-1]) / scale}
        for start in starts[:5]:
            optimize.minimize(
                lambda both: both[-1],
                [*start, worst(start)],
                method="SLSQP",
                bounds=[*box, (-1.0, None)],
                constraints=below,
                options={"ftol": 1e-14, "maxiter": 40},
            )
        optimize.differential_evolution(
            worst, box, init=starts[:40], maxiter=150, tol=0, polish=False, rng=rng
        )

    def _amounts(self, point: FloatArray) -> FloatArray:
        self._setting.checkpoint()
        key = self._keys.of(np.clip(np.nan_to_num(point), 0.0, 1.0))
        amounts = [1e100 if math.isnan(amount) else amount for amount in self._screen(key)]
        violation = sum(amount for amount in amounts if amount > 0)
        if violation < self._least:
            self._least, self.nearest = violation, amounts
        if not violation and key not in self._seen:
            self._key = key
        self._checks += 1
        if self._key is not None or self._checks > MAX_CHECKS:
            raise _Done
        return np.array(amounts)
