"""How the variables are split into blocks."""

import numpy as np
from numpy.typing import NDArray

from asyncglob.kernels.scheme.tree import BLOCK, Records
from asyncglob.problem.space import Space
from asyncglob.search.scheme.parameters import SchemeParameters, TreeParameters
from asyncglob_base.errors import SetupError

LINE_BITS = 52
LARGEST_BLOCK = LINE_BITS // 2


def split(options: SchemeParameters, space: Space) -> tuple[NDArray[np.intp], Records]:
    """The axes in the order in which the tree takes them, and the table of blocks."""
    order = np.arange(space.dimension)
    if not isinstance(options, TreeParameters):
        sizes = [space.dimension]
    elif options.blocks is not None:
        sizes = list(options.blocks)
    elif options.derivative:
        sizes = [1] * space.dimension
    else:
        # A line of its own visits each value of a discrete variable once; a curve would repeat them.
        order = np.argsort(space.levels == 0, kind="stable")
        discrete = int(np.count_nonzero(space.levels))
        sizes = [1] * discrete + _default_sizes(space.dimension - discrete)
    _check(options, space, sizes)

    levels = space.levels[order].tolist()
    blocks = np.zeros(len(sizes), BLOCK)
    start = 0
    for depth, size in enumerate(sizes):
        own = levels[start : start + size]
        density = LINE_BITS // size
        if all(own):  # a finer curve would only repeat points
            density = min(density, (max(own) - 1).bit_length())
        blocks[depth] = start, size, density, own[0] if size == 1 else 1 << (size * density)
        start += size
    return order, blocks


def _default_sizes(count: int) -> list[int]:
    """One variable a level, unless the tree would be so deep that a trial took too much memory."""
    size = min(count // 101 + 1, 4)
    return [size] * (count // size) + [1] * (count % size)


def _check(options: SchemeParameters, space: Space, sizes: list[int]) -> None:
    method = f"method {options.name!r}"
    if sum(sizes) != space.dimension:
        raise SetupError(
            f"{method}: blocks={sizes} hold {sum(sizes)} variables, and the space has {space.dimension} that "
            "can vary; make them add up, or leave blocks out"
        )
    if max(sizes) > LARGEST_BLOCK:
        raise SetupError(
            f"{method}: one curve can pass through {LARGEST_BLOCK} variables at most, not {max(sizes)}; "
            'use "adaptive" with its default blocks'
        )
    if isinstance(options, TreeParameters) and options.derivative and (sizes[-1] > 1 or space.levels[-1]):
        raise SetupError(
            f"{method}: derivative is taken along the last variable, {space.free_names[-1]!r}, which must be "
            "continuous and in a block of its own"
        )
