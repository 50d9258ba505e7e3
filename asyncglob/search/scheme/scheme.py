"""The scheme as a `Method`: it turns points and outcomes into calls of the kernels."""

import math
import sys
from collections.abc import Iterator

import numpy as np

from asyncglob.kernels.scheme import steps
from asyncglob.kernels.scheme.tree import FAILED, FIRST_CONSTRAINT, LOCAL, SHARED, SUBPROBLEM
from asyncglob.problem.space import FloatArray
from asyncglob.problem.variables import is_number
from asyncglob.search.method import Method, Origin, Outcome, Proposal, Setting
from asyncglob.search.scheme.blocks import split
from asyncglob.search.scheme.parameters import SchemeParameters, TreeParameters
from asyncglob.search.scheme.reliability import Turn, turns
from asyncglob.search.scheme.storage import Storage
from asyncglob_base.errors import SetupError, suggest

PENALTY = 1e15
"""A value this large counts as a failure, unless all values are as large."""
_LIPSCHITZ = {"shared": SHARED, "subproblem": SUBPROBLEM, "local": LOCAL}
_FIRST_NESTED_ACCURACY = 0.01
# With more nodes than this, rebuilding the heap or moving the arrays takes over a millisecond.
_MANY_NODES = 20_000


class Scheme(Method):
    """Its ticket for a trial is the trial's node, and its origin is the path of line coordinates."""

    def __init__(self, options: SchemeParameters, setting: Setting) -> None:
        self._setting = setting
        order, blocks = split(options, setting.space)
        reordered = bool(np.any(np.diff(order) < 0))
        self._order = order if reordered else None
        self._inverse_order = np.argsort(order)
        self._derivative = isinstance(options, TreeParameters) and options.derivative
        self._derivative_seen = False
        self._last_adopted = 0
        self._nested = isinstance(options, TreeParameters) and options._nested
        self._plain = FIRST_CONSTRAINT + setting.constraint_count + 1

        self._storage = Storage(
            blocks, setting.space.levels[order], setting.constraint_count, bool(self._derivative)
        )
        state = self._storage.state
        state["eps"] = options.eps or 0.0
        state["accuracy"] = options.eps or _FIRST_NESTED_ACCURACY
        state["lipschitz"] = _LIPSCHITZ[options.lipschitz]
        state["nested"] = self._nested
        state["weak_stop"] = isinstance(options, TreeParameters) and options._weak_stop
        state["interpolate"] = isinstance(options, TreeParameters) and options.start == "neighbours"
        if options.r:
            self._turns: Iterator[Turn] = iter([Turn(options.r, 1.0, 0.0, sys.maxsize)])
        else:
            # In the nested scheme a descent would close the subproblem at its first minimum.
            record = None if self._nested else self._storage.record
            self._turns = turns(setting.space.dimension, options.lipschitz == "local", record)
        self._turn = Turn(0.0, 0.0, 0.0, 0)
        self._pending = 0
        self._reserve()
        self._next_turn()
        self._load_kernels()

    def _load_kernels(self) -> None:
        """Call each once, on a tree that is then dropped, so that no later call compiles."""
        storage = self._storage
        spare = Storage(storage.blocks, storage.levels, 0, False)
        steps.choose(spare.tree)
        leaf = steps.place(spare.tree, 0)
        steps.record(spare.tree, leaf, FAILED, 0.0)
        if self._derivative:
            steps.record_derivative(spare.tree, leaf, 0.0)
        if self._nested:
            steps.close_solved(spare.tree, leaf)

    def _reserve(self) -> None:
        self._room = self._storage.reserve()
        self._tree = self._storage.tree
        self._large = bool(self._storage.state["nodes"] > _MANY_NODES)

    def propose(self) -> Proposal | None:
        if not self._room:
            self._reserve()
        storage = self._storage
        node, line = steps.choose(self._tree)
        if node < 0:
            self.slow = False
            self.converged = not self._pending  # a result may yet change the choice
            return None
        self._pending += 1
        self._room -= 1
        self.slow = self._large and not self._room
        point = storage.point.copy() if self._order is None else storage.point[self._inverse_order]
        return Proposal(point, line, node, storage.path.tolist())

    def adopt(self, point: FloatArray, origin: Origin) -> int:
        if not self._room:
            self._reserve()
        storage = self._storage
        self._pending += 1
        self._room -= 1
        self.slow, self.converged = self._large, False
        if given := len(origin) if self._is_path(origin) else 0:
            storage.path[:] = origin
        else:
            storage.point[:] = point if self._order is None else point[self._order]
        node = steps.place(self._tree, given)
        self._last_adopted = max(self._last_adopted, node)
        return node

    def _is_path(self, origin: Origin) -> bool:
        return (
            isinstance(origin, list)
            and len(origin) == len(self._storage.path)
            and all(isinstance(x, float) and 0 <= x <= 1 for x in origin)
        )

    def record(self, ticket: int, point: FloatArray, outcome: Outcome) -> None:
        self._pending -= 1
        index, value = self._classify(outcome)
        stale = steps.record(self._tree, ticket, index, value)
        if self._derivative and index == self._plain:
            stale = steps.record_derivative(self._tree, ticket, self._read_derivative(ticket, point, outcome))
        if stale:
            self.slow = self._large
        if self._nested:
            steps.close_solved(self._tree, ticket)
        self._turn_left -= 1
        if not self._turn_left:
            self._next_turn()

    def _next_turn(self) -> None:
        turn = next(self._turns)
        if turn[:-1] != self._turn[:-1]:
            state = self._storage.state
            state["r"], state["mu_share"], state["dips"] = turn[:-1]
            state["stale"], self.slow = True, self._large
        self._turn, self._turn_left = turn, turn.length

    def _classify(self, outcome: Outcome) -> tuple[int, float]:
        """Strongin's index and value: those of the first violated constraint, else of the objective."""
        if outcome.failed:
            return FAILED, 0.0
        if outcome.constraints:
            for index, amount in enumerate(outcome.constraints, FIRST_CONSTRAINT):
                if amount > 0:
                    return (index, float(amount)) if amount < math.inf else (FAILED, 0.0)
        value = float(outcome.value)
        if not math.isfinite(value):
            return FAILED, 0.0
        return self._plain - (value >= PENALTY), value

    def _read_derivative(self, ticket: int, point: FloatArray, outcome: Outcome) -> float:
        """The derivative by the last variable's unit coordinate, or NaN if finite differences must serve."""
        name, outputs = self._derivative, outcome.outputs or {}
        if not isinstance(name, str):
            return math.nan
        self._derivative_seen |= name in outputs
        # Known and stored trials may lack the output, which is no mistake.
        if not self._derivative_seen and not outcome.free and ticket > self._last_adopted:
            raise SetupError(f"the method's derivative={name!r} is not an output. {suggest(name, outputs)}")
        given = outputs.get(name, math.nan)
        if not is_number(given) or not math.isfinite(given):
            return math.nan
        return float(self._setting.sign * given * self._setting.space.slopes(point)[-1])
