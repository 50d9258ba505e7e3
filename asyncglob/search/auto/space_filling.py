"""Space filling: maximin trials (Johnson, Moore and Ylvisaker, 1990), denser where values are low."""

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.archive import FAILED, PENDING, SPACE_FILLING, Rows, least
from asyncglob.search.auto.pool import Offer, Subproblem
from asyncglob.search.auto.shared import Shared

CANDIDATES = 512
FRESH = 16
"""The most candidates that one turn replaces."""
WORK = 2_000_000
"""Multiplications that one turn may spend on them."""


class SpaceFilling(Subproblem):
    """It keeps random candidates, each with its nearest trial."""

    number = SPACE_FILLING

    def __init__(self, shared: Shared) -> None:
        self._shared, self._archive = shared, shared.archive
        self._points = np.zeros((CANDIDATES, shared.archive.dimension))
        self._squares = np.zeros(CANDIDATES)
        self._walls = np.zeros(CANDIDATES)
        self._nearest = np.zeros(CANDIDATES, np.intp)
        self._promise = np.zeros(CANDIDATES)
        """Each candidate's best recent score. The least promising ones are replaced."""
        self._seen, self._edition = 0, -1

    def weight(self) -> float:
        return 1.0

    def propose(self, rng: np.random.Generator) -> Offer:
        """A point that can be run if one is found; otherwise any, for `Search` to turn down."""
        archive, domain = self._archive, self._shared.domain
        if not archive.count:
            centre = domain.admit(np.full(archive.dimension, 0.5))
            if centre is not None and centre not in archive:
                return Offer(centre)
        for place in self._rank(rng, 8) if archive.count else ():
            self._squares[place], self._promise[place] = 0.0, -np.inf
            point = domain.admit(self._points[place])
            if point is not None and point not in archive:
                return Offer(point)
        point = domain.snap(rng.random(archive.dimension))
        admitted = domain.admit(point)
        return Offer(point if admitted is None else admitted)

    def candidates(self, rng: np.random.Generator, count: int) -> FloatArray:
        """The best so many, best first."""
        return self._points[self._rank(rng, count)]

    def _rank(self, rng: np.random.Generator, count: int) -> Rows:
        archive, constants = self._archive, self._shared.constants
        self._catch_up(rng)
        # The log of a gap's volume, so that a leaning means the same in any dimension.
        scores = 0.5 * min(archive.dimension, 6) * np.log(np.minimum(self._squares, self._walls) + 1e-300)
        state = archive.state[self._nearest]
        scores -= 2.0 * (state == FAILED)
        if not self._shared.opening:
            ranks = np.empty(CANDIDATES)
            ranks[archive.scores[self._nearest].argsort(kind="stable")] = np.arange(CANDIDATES) / CANDIDATES
            ranks[state == PENDING] = 0.5
            scores -= constants.leaning * ranks
        self._promise = np.maximum(self._promise - 0.02, scores)
        return least(-scores, count)

    def _catch_up(self, rng: np.random.Generator) -> None:
        archive = self._archive
        if self._edition != self._shared.scales.edition or archive.count - self._seen > CANDIDATES:
            self._edition = self._shared.scales.edition
            self._renew(np.arange(CANDIDATES), rng)
        else:
            if self._seen < archive.count:
                squares = archive.between(archive.points[self._seen : archive.count], self._points)
                closest = squares.min(axis=0)
                closer = np.flatnonzero(closest < self._squares)
                self._squares[closer] = closest[closer]
                self._nearest[closer] = self._seen + squares[:, closer].argmin(axis=0)
                self._promise[closer] = -1e9
            fresh = min(max(WORK // (archive.count * archive.dimension), 2), FRESH)
            self._renew(np.argpartition(self._promise, fresh)[:fresh], rng)
        self._seen = archive.count

    def _renew(self, places: Rows, rng: np.random.Generator) -> None:
        d, domain = self._archive.dimension, self._shared.domain
        for first in range(0, len(places), 32):
            part = places[first : first + 32]
            points = domain.random(rng, len(part))
            # A gap at a wall is half a gap: without this, most trials would go to the faces of the cube.
            walls = (0.5 - np.abs(points - 0.5))[:, domain.cells == 0]
            self._walls[part] = (self._shared.constants.wall * d * walls.min(axis=1, initial=9.0)) ** 2
            self._points[part] = domain.round(points)
            squares = self._archive.squares(points)
            self._nearest[part], self._squares[part] = squares.argmin(axis=1), squares.min(axis=1)
            self._promise[part] = -1e9
