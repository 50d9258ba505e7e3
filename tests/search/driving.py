"""Running a search with no engine."""

import math
import random


def drive(search, function, workers=1, stop_after=math.inf, until=-math.inf, seed=1):
    """Keep `workers` trials pending, and finish them in a shuffled order. A value below `until` ends it."""
    shuffle, pending, told = random.Random(seed), [], []
    while len(told) < stop_after:
        while len(pending) < workers and (trial := search.ask()):
            pending.append(trial)
        assert pending or search.done
        if not pending or (search.best and search.best.feasible and search.best.value < until):
            break
        told.append(trial := pending.pop(shuffle.randrange(len(pending))))
        search.tell(trial, function(trial))
    return told
