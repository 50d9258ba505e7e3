"""Which Python functions are given the trial's seed."""

import inspect
from collections.abc import Callable
from typing import Any

from asyncglob_adapters.simulator import Job


class Seeding:
    """A parameter `seed` after the first gets it in a noisy run; and in any run, if it has no default."""

    def __init__(self, function: Callable[..., Any]) -> None:
        try:
            later = list(inspect.signature(function).parameters.values())[1:]
        except (TypeError, ValueError):  # some compiled functions have no signature
            later = []
        named = [each for each in later if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)]
        found = next((each for each in named if each.name == "seed"), None)
        self._accepted = found is not None
        self.required = found is not None and found.default is found.empty

    def keywords(self, job: Job) -> dict[str, int]:
        return {"seed": job.seed} if self.required or (self._accepted and job.noisy) else {}
