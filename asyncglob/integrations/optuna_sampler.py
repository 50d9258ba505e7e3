"""`optuna.create_study(sampler=asyncglob.OptunaSampler())`."""

import secrets
import sys
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from asyncglob.problem.problem import MAX_GOALS
from asyncglob.search.catalogue import MethodLike, resolve
from asyncglob.search.search import whole_number
from asyncglob_base.errors import SetupError

try:
    import optuna
    from optuna.distributions import BaseDistribution
    from optuna.trial import FrozenTrial, TrialState
except ModuleNotFoundError as error:
    raise ImportError(
        "OptunaSampler needs Optuna: install asyncglob's optuna extra, or `pip install optuna`"
    ) from error

from asyncglob.integrations.optuna_bridge import CONSTRAINTS, Bridge, Subject
from asyncglob.integrations.optuna_space import PROPOSAL, shared_ranges, value_at

Distributions = dict[str, BaseDistribution]


class OptunaSampler(optuna.samplers.BaseSampler):
    """Searches the parameters that all of a study's completed trials share; Optuna's TPE draws any others.

    Optuna learns the space from the first completed trial, so trials are random until then. `max_trials` does
    not stop the study: it tells the method how to divide its effort. `seed=None` takes a random seed.
    Constraints come from `Trial.set_constraint`, or from `constraints_func` as in Optuna's own samplers.
    """

    def __init__(
        self,
        method: MethodLike = "auto",
        *,
        max_trials: int | None = None,
        seed: int | None = 0,
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
    ) -> None:
        self._constraints_func = constraints_func
        self._arguments = (
            resolve(method),
            None if max_trials is None else whole_number(max_trials, "max_trials", 0),
            secrets.randbits(31) if seed is None else whole_number(seed, "seed", 0),
        )
        self._lock = threading.Lock()
        self._bridge: Bridge | None = None

    def __getstate__(self) -> dict[str, Any]:
        # The search is built again from the study's trials.
        return self.__dict__ | {"_lock": None, "_bridge": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__ = state | {"_lock": threading.Lock()}

    def infer_relative_search_space(self, study: optuna.Study, trial: FrozenTrial) -> Distributions:
        if (count := len(study.directions)) > MAX_GOALS:
            raise SetupError(f"this study has {count} objectives; the limit is {MAX_GOALS}")
        return shared_ranges(study.get_trials(False, (TrialState.COMPLETE,)))

    def sample_relative(
        self, study: optuna.Study, trial: FrozenTrial, search_space: Distributions
    ) -> dict[str, Any]:
        if not search_space:
            return {}
        with self._lock:
            subject = Subject.of(study, search_space)
            if self._bridge is None or self._bridge.subject != subject:
                self._bridge = Bridge(subject, *self._arguments)
            point = self._bridge.propose(study, trial)
        return {} if point is None else subject.space.params(point)

    def after_trial(
        self, study: optuna.Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        if self._constraints_func is not None and state == TrialState.COMPLETE:
            # Optuna would take NaN for a constraint that is met.
            amounts = np.nan_to_num(np.array(self._constraints_func(trial), float), nan=sys.float_info.max)
            study._storage.set_trial_system_attr(trial._trial_id, CONSTRAINTS, amounts.ravel().tolist())

    def sample_independent(
        self, study: optuna.Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        proposal = study._storage.get_trial_system_attrs(trial._trial_id).get(PROPOSAL)
        if proposal and param_name in proposal["fractions"]:
            return value_at(param_distribution, proposal["fractions"][param_name])
        # The trial's number is in the seed, so that neither a restart nor another process repeats a draw.
        entropy = np.random.SeedSequence((self._arguments[2], trial.number, *param_name.encode()))
        sampler = optuna.samplers.TPESampler(seed=int(entropy.generate_state(1)[0]))
        return sampler.sample_independent(study, trial, param_name, param_distribution)
