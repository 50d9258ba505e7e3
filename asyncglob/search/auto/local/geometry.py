"""Whether a trust region's near trials fix its model's gradient in every direction."""

from typing import NamedTuple

import numpy as np

from asyncglob.problem.space import FloatArray
from asyncglob.search.auto.local.radius import Radius
from asyncglob.search.auto.shared import Shared


class Geometry(NamedTuple):
    direction: FloatArray
    """That in which the gradient is least known. A geometry step, or repair, goes along it."""
    poised: bool
    """A miss would be the radius's fault, and not the geometry's."""
    needs_repair: bool
    """Before any step."""
    gains_by_repair: bool
    """If the model gives no step."""


def assess(shared: Shared, precision: FloatArray, radius: Radius, repairs: int, pending: int) -> Geometry:
    """`precision` is the gradient's, and `repairs` counts the geometry steps since the last step."""
    constants = shared.constants
    known, directions = np.linalg.eigh(precision)
    d, weakest = len(known), known[0]
    # After a miss a few repairs are enough. A new region needs one for each direction.
    few = d * (constants.repairs_structured if shared.structured else constants.repairs)
    allowed = repairs < (few if radius.doubted and weakest > constants.spanned else d) + pending
    # A model that foretold its last step needs no repair, however few trials are near.
    needed = constants.poised if radius.doubted else 0.0 if radius.settled else constants.spanned
    return Geometry(
        directions[:, 0],
        weakest >= constants.poised or repairs >= few,
        allowed and weakest < needed,
        allowed and weakest < constants.poised and not pending,
    )
