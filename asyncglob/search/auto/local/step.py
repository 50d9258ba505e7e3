"""The trust-region subproblem: the best step of a quadratic program, within the ball and the cube."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.archive import Rows, least
from asyncglob.search.auto.domain import Domain
from asyncglob.search.auto.linalg import squares
from asyncglob.search.auto.local.quadratics import Frame, Program, Quadratics, stacked, zeros

MOST_ROWS = 120
"""Of a long curve's elements, so many enter one solution."""
EDGE = 0.4
"""How far a step may go from the trials that ran towards those that failed."""


class Solution(NamedTuple):
    z: FloatArray
    multipliers: FloatArray
    """Of each constraint."""


def ball_step(gradient: FloatArray, hessian: FloatArray) -> FloatArray:
    """Minimise g'z + z'Hz / 2 over |z| <= 1 (Moré and Sorensen, 1983).

    It is z = -(H + shift I)^-1 g, with the shift found by Newton's method on 1 / |z| = 1.
    """
    values, vectors = np.linalg.eigh(hessian)
    g, saddle = gradient @ vectors, values[0] < 0
    values = values - min(values[0], 0.0)
    shift = max((np.abs(g) - values).max(), 1e-16 * np.abs(g).max(), 1e-150)
    for _ in range(30):
        z = -g / (values + shift)
        length = math.sqrt(z @ z)
        if length < 1 + 1e-9:
            break
        shift += (length - 1) * length**2 / (z @ (z / (values + shift)))
    if saddle:  # the gradient may not lead to the edge
        z[0] = math.copysign(math.sqrt(max(z[0] ** 2 + 1 - z @ z, 0.0)), z[0])
    return np.asarray(vectors @ z)


def solve(program: Program, frame: Frame, margins: FloatArray) -> Solution:
    """Each constraint is to hold by its margin. If they cannot all hold, the worst violation is least."""
    terms = program.terms
    constraints = replace(program.constraints, values=program.constraints.values + margins)
    multipliers = np.zeros(len(constraints))
    normal, offset = _edge_of_failure(frame)
    term_sizes = _sizes(terms)
    size = term_sizes[terms.values.argmax()]
    if len(terms) == 1:
        z = ball_step(terms.gradients[0] / size, terms.hessians[0] / size)
        point = frame.points(z)
        if (
            point.min() >= 0
            and point.max() <= 1
            and normal @ z <= offset
            and not (constraints.at(z) > 0).any()
        ):
            return Solution(z, multipliers)

    from asyncglob.kernels.auto import barrier  # Numba takes a second to import, and is not always needed

    # Only the rows that the region can reach take part.
    terms = replace(terms, values=terms.values - terms.values.max())
    top = _reachable((terms.values + size) / term_sizes)
    size = term_sizes[top].max()
    terms = _scaled(terms[top], np.full(len(top), size))
    sizes = _sizes(constraints)
    near = _reachable(np.where(sizes > 1e-140, constraints.values / sizes, -math.inf))
    constraints = _scaled(constraints[near], sizes[near])
    np.minimum(constraints.values, 5.0, out=constraints.values)
    nothing = zeros(1, len(normal))
    curved = stacked(*((terms, nothing) if len(terms) == 1 else (nothing, terms)), constraints)
    faces, gaps, inward = _faces(frame)
    kinds = [barrier.OBJECTIVE, barrier.TERM, barrier.ELASTIC, barrier.HARD]
    z, found = barrier.barrier_step(
        np.concatenate([curved.values, [-offset], -gaps]),
        np.vstack([curved.gradients, normal, faces]),
        curved.hessians[: 1 + np.flatnonzero(curved.hessians.any(axis=(1, 2))).max(initial=0)],
        np.repeat(kinds, [1, len(terms), len(near) + 1, len(gaps)]),
        np.append(inward, [0.1, constraints.values.max(initial=max(-offset, 0.0)) + 0.1]),
    )
    multipliers[near] = np.minimum(found[1 + len(terms) : len(curved)], 30.0) * size / sizes[near]
    return Solution(z, multipliers)


def grid_steps(
    program: Program, frame: Frame, margins: FloatArray, domain: Domain, z: FloatArray
) -> Iterator[FloatArray]:
    """Steps that round z's discrete variables in a few ways, each with the best step of the others."""
    stepped = np.flatnonzero((domain.cells > 0) & frame.axes.any(axis=1))
    aim = frame.points(z)
    nearest = domain.snap(aim)
    misses = (aim - nearest)[stepped] / domain.cells[stepped]
    targets = [nearest, frame.centre]
    for place in np.argsort(-np.abs(misses))[:3]:
        other = nearest.copy()
        other[stepped[place]] += math.copysign(domain.cells[stepped[place]], misses[place])
        targets.append(domain.snap(other))
    left, lengths, right = np.linalg.svd(frame.axes[stepped])
    rank = int((lengths > 1e-13 * lengths[0]).sum())  # an equality among them takes a direction away
    left, lengths, across, along = left[:, :rank], lengths[:rank], right[:rank], right[rank:]
    for move in {tuple((target - frame.centre)[stepped]) for target in targets}:
        base = (np.array(move) @ left / lengths) @ across
        if len(along):
            basis = along.T * math.sqrt(max(1 - base @ base, 0.25))
            part = Program(
                program.terms.substituted(base, basis), program.constraints.substituted(base, basis)
            )
            base = base + basis @ solve(part, _slice(frame, base, basis, stepped), margins).z
        yield base


def _slice(frame: Frame, base: FloatArray, basis: FloatArray, fixed: Rows) -> Frame:
    """The frame of u, for steps base + basis u."""
    axes, into = frame.axes @ basis, basis / (basis[:, 0] @ basis[:, 0])
    axes[fixed] = 0.0
    done, failed = (frame.done - base) @ into, (frame.failed - base) @ into
    return replace(frame, centre=np.clip(frame.points(base), 0.0, 1.0), axes=axes, done=done, failed=failed)


def _sizes(functions: Quadratics) -> FloatArray:
    """About how much each changes within the ball."""
    return np.asarray(functions.slopes() + 0.5 * np.abs(functions.hessians).max(axis=(1, 2)))


def _scaled(functions: Quadratics, sizes: FloatArray) -> Quadratics:
    return Quadratics(
        functions.values / sizes,
        functions.gradients / sizes[:, None],
        functions.hessians / sizes[:, None, None],
    )


def _reachable(levels: FloatArray) -> Rows:
    """The rows that may reach 0, given in units of their size. Of too many: the highest, and a spread."""
    rows = np.flatnonzero(levels > -3)
    if len(rows) <= MOST_ROWS:
        return rows
    return np.union1d(
        rows[least(-levels[rows], MOST_ROWS // 3)], rows[:: 1 + 3 * len(rows) // (2 * MOST_ROWS)]
    )


def _faces(frame: Frame) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The faces of the cube that cut the region, as normals and distances; and a z strictly inside them."""
    centre, axes = frame.centre, frame.axes
    extents = np.sqrt(squares(axes))
    low, high = centre < extents, 1 - centre < extents
    faces = np.vstack([-axes[low] / extents[low, None], axes[high] / extents[high, None]])
    gaps = np.concatenate([centre[low] / extents[low], (1 - centre[high]) / extents[high]])
    inward: FloatArray = np.zeros(axes.shape[1])
    if (gaps < 1e-3).any():
        inward[:] = np.linalg.lstsq(axes[extents > 0], (frame.interior - centre)[extents > 0])[0]
    return faces, gaps, inward * (0.01 / max(math.hypot(*inward), 0.02))


def _edge_of_failure(frame: Frame) -> tuple[FloatArray, float]:
    """A half-space normal'z <= offset that holds the near trials that ran and none that failed.

    Its normal joins the nearest points of the two convex hulls, as in a support vector machine.
    """
    d = frame.done.shape[1]
    good, bad, reach = frame.done, frame.failed, 64.0
    while len(bad) and len(bad := bad[squares(bad) < reach]):
        good = np.vstack([np.zeros(d), good[squares(good) < reach]])
        both = np.vstack([-good, bad]).T / math.sqrt(reach)
        sums = 100.0 * np.repeat(np.eye(2), [len(good), len(bad)], axis=1)  # each hull's weights sum to 1
        normal = (
            both @ nnls(np.vstack([both, sums]), np.append(np.zeros(d), [100.0, 100.0]), maxiter=10_000)[0]
        )
        normal /= math.hypot(*normal) + 1e-300
        inside, outside = (good @ normal).max(), (bad @ normal).min()
        if outside > inside:
            return normal, float(inside + EDGE * (outside - inside))
        # A curved edge is straight only close by.
        reach = reach / 3 if reach > 1e-6 else 0.0
    return np.zeros(d), 1.0
