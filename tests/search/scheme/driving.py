"""Driving the scheme as a bare `Method`, in the unit cube."""

import math

import numpy as np

from asyncglob.problem.composition import Composition
from asyncglob.problem.problem import Problem
from asyncglob.search.catalogue import resolve
from asyncglob.search.method import Outcome, Setting


def build(method, dimension, constraints=0):
    problem = Problem([(0, 1)] * dimension)
    setting = Setting(
        problem.space, 0, None, constraints, 0, lambda _: np.empty(0), 1.0, Composition(problem)
    )
    return resolve(method)._build(setting)


def outcome(value, *constraints):
    return Outcome(value, constraints, math.isnan(value), False, None)


def run(scheme, function, trials):
    """The proposals of one worker, until `trials` or the stop rule."""
    proposals = []
    while len(proposals) < trials and (proposal := scheme.propose()):
        scheme.record(proposal.ticket, proposal.point, outcome(function(proposal.point)))
        proposals.append(proposal)
    return proposals


def know(scheme, point, value):
    point = np.array(point, dtype=float)
    scheme.record(scheme.adopt(point, None), point, outcome(value))


def waves(point):
    """Many minima and no symmetry, so that no two characteristics tie."""
    return sum(math.sin((7 + axis) * x + axis) + 0.6 * x * point[axis - 1] for axis, x in enumerate(point))
