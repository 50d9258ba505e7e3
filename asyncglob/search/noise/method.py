"""What a method that understands noise offers beyond the common contract."""

from typing import Any

from asyncglob.problem.space import FloatArray
from asyncglob.search.method import Method


class NoisyMethod(Method):
    """A point that it proposes again runs again. For any other method, the first result stands."""

    def group(self, ticket: Any) -> int | None:
        """Proposals of one group run on a common seed. None: the trial has a seed of its own."""
        raise NotImplementedError

    def recommend(self, repeats: int) -> FloatArray | None:
        """The design that so many fresh trials are to confirm. It need not have run."""
        raise NotImplementedError
