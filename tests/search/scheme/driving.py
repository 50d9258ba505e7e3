"""Driving the scheme as a bare `Method`, in the unit cube."""

import math
from dataclasses import replace

import numpy as np

from asyncglob import Search
from asyncglob.search.catalogue import resolve
from asyncglob.search.method import Outcome


def build(method, dimension, constraints=0):
    plain = Search([(0, 1)] * dimension, "nelder-mead", seed=0)._state._setting
    setting = replace(plain, constraint_count=constraints)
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
