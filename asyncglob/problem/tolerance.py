"""How closely an equality must hold if the user does not say. It follows the size of the terms.

Terms of ordinary size get 1e-4. Smaller ones get that share of their size, or an equality between two
capacitances would hold everywhere. A stated level above 100 gets a millionth of itself, since simulators
print six or seven digits; but not where the variables are discrete, and can meet it exactly.
"""

import contextlib
from typing import Any

import numpy as np

from asyncglob.problem.formulas.nodes import Node, UndefinedError, constant, make
from asyncglob.problem.formulas.structure import additive_terms
from asyncglob.problem.names import Names

TOLERANCE = 1e-4
SHARE_OF_LARGE = 1e-6
ORDINARY = 0.1  # sampled sizes are rough, so from here on they count as 1


def default_tolerance(left: Node, right: Node, names: Names) -> Node:
    """A constant, unless the size can be told only from the outputs."""
    level = next((np.abs(side.value * 1.0) for side in (right, left) if _is_numbers(side)), np.float64(0))
    if np.all(level > 0):
        return _at_level(level, left, right, names)
    terms = [term for side in (left, right) for term in additive_terms(side)]
    terms = [term for term in terms if not (_is_numbers(term) and not np.any(term.value))]
    sampled = _sampled_size([term for term in terms if not term.needs_outputs], names)
    outputs = [make("magnitude", term) for term in terms if term.needs_outputs]
    if outputs and len(terms) > 1:
        fallback = make("multiply", make("min", make("max", *outputs, sampled), 1.0), TOLERANCE)
    else:  # a lone output that must be 0 has no size to go by
        fallback = make("multiply", make("if", make(">", sampled, 0.0), sampled, 1.0), TOLERANCE)
    if not level.ndim:
        return fallback
    return make("if", constant(level > 0), _at_level(level, left, right, names), fallback)


def _is_numbers(node: Node) -> bool:
    return node.constant and node.kind in ("number", "mask")


def _at_level(level: Any, left: Node, right: Node, names: Names) -> Node:
    share = 0.0 if _is_discrete(left, names) and _is_discrete(right, names) else SHARE_OF_LARGE
    tolerance = np.maximum(TOLERANCE * np.minimum(level, 1.0), share * level)
    return constant(tolerance if tolerance.ndim else float(tolerance))


def _is_discrete(node: Node, names: Names) -> bool:
    variables = list(names.space.variables.values())
    used = [
        variables[names.sources[each].places] if each in names.sources else variables
        for each in node.walk()
        if each.op in ("name", "function")
    ]
    return not node.needs_outputs and all(each.size is not None for group in used for each in group)


def _sampled_size(terms: list[Node], names: Names) -> Node:
    """The median over the space of the greatest term, for each element; at most 1, and 0 if unknown."""
    sizes: list[Any] = []
    greatest = make("max", *(make("magnitude", term) for term in terms), 0.0)
    for key in names.samples if terms else ():
        # A user's function need not be defined at points that no method has asked for.
        with contextlib.suppress(UndefinedError, ArithmeticError, ValueError):
            size = np.asarray(names.scope(key).value(greatest), dtype=float)
            if np.isfinite(size).all() and (not sizes or size.shape == sizes[0].shape):
                sizes.append(size)
    median = np.median(sizes, axis=0) if sizes else np.float64(0)
    median = np.where(median < ORDINARY, median, 1.0)
    return constant(median if median.ndim else float(median))
