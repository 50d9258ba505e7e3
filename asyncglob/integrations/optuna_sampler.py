"""`optuna.create_study(sampler=asyncglob.OptunaSampler())`."""

import math
import threading
from typing import Any

from asyncglob.problem.trial import Trial
from asyncglob.problem.variables import Choice, Integer, Real, Variable
from asyncglob.search.catalogue import MethodLike, resolve
from asyncglob.search.earlier import Earlier
from asyncglob.search.search import Search
from asyncglob_base.errors import SetupError

try:
    import optuna
    from optuna.distributions import (
        BaseDistribution,
        CategoricalDistribution,
        FloatDistribution,
        IntDistribution,
    )
    from optuna.trial import FrozenTrial, TrialState
except ModuleNotFoundError as error:
    raise ImportError(
        "OptunaSampler needs Optuna: install asyncglob's optuna extra, or `pip install optuna`"
    ) from error

Distributions = dict[str, BaseDistribution]


class OptunaSampler(optuna.samplers.BaseSampler):
    """Samples the parameters that all of a study's completed trials share; any others are drawn at random.

    Optuna learns the space from the first trial, so that one is random. `max_trials` does not stop the study:
    it tells the method how to divide its effort.
    """

    def __init__(self, method: MethodLike = "auto", *, max_trials: int | None = None, seed: int = 0) -> None:
        self._arguments = (resolve(method), max_trials, seed)
        self._random = optuna.samplers.RandomSampler(seed)
        self._lock = threading.Lock()
        self._bridge: _Bridge | None = None
        self._shared: dict[str, optuna.search_space.IntersectionSearchSpace] = {}

    def __getstate__(self) -> dict[str, Any]:
        # The search is built again from the study's trials.
        return self.__dict__ | {"_lock": None, "_bridge": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__ = state | {"_lock": threading.Lock()}

    def reseed_rng(self) -> None:
        self._random.reseed_rng()

    def infer_relative_search_space(self, study: optuna.Study, trial: FrozenTrial) -> Distributions:
        if len(study.directions) > 1:
            raise SetupError("asyncglob optimises one objective; this study has several")
        with self._lock:
            shared = self._shared.setdefault(study.study_name, optuna.search_space.IntersectionSearchSpace())
            return {name: each for name, each in shared.calculate(study).items() if not each.single()}

    def sample_relative(
        self, study: optuna.Study, trial: FrozenTrial, search_space: Distributions
    ) -> dict[str, Any]:
        if not search_space:
            return {}
        with self._lock:
            if self._bridge is None or self._bridge.subject != (study.study_name, search_space):
                self._bridge = _Bridge(study, search_space, *self._arguments)
            self._bridge.catch_up(study)
            return self._bridge.ask(trial.number)

    def sample_independent(
        self, study: optuna.Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        return self._random.sample_independent(study, trial, param_name, param_distribution)


class _Bridge:
    """A `Search` kept in step with a study, whoever ran its trials."""

    def __init__(
        self,
        study: optuna.Study,
        distributions: Distributions,
        method: MethodLike,
        max_trials: int | None,
        seed: int,
    ) -> None:
        self.subject = (study.study_name, distributions)
        self._distributions = distributions
        space = {name: _variable(each) for name, each in distributions.items()}
        maximize = study.direction == optuna.study.StudyDirection.MAXIMIZE
        self._search = Search(space, method, max_trials, maximize=maximize, seed=seed)
        self._search._state.max_trials = None  # the method has its plan, and Optuna decides when to stop
        self._asked: dict[int, Trial] = {}
        self._unused: list[Trial] = []
        self._taken: set[int] = set()

    def ask(self, number: int) -> dict[str, Any]:
        trial = self._unused.pop() if self._unused else self._search.ask()
        if trial is None:
            return {}
        self._asked[number] = trial
        return {
            name: each.choices[int(value)] if isinstance(each, CategoricalDistribution) else value
            for (name, each), value in zip(self._distributions.items(), trial.params.values(), strict=True)
        }

    def catch_up(self, study: optuna.Study) -> None:
        for finished in study.get_trials(False, (TrialState.COMPLETE, TrialState.PRUNED, TrialState.FAIL)):
            if finished.number not in self._taken:
                self._taken.add(finished.number)
                self._take(finished)

    def _take(self, finished: FrozenTrial) -> None:
        value = finished.values[0] if finished.state == TrialState.COMPLETE else math.nan
        params = {
            name: _position(each, finished.params[name])
            for name, each in self._distributions.items()
            if finished.distributions.get(name) == each
        }
        asked = self._asked.pop(finished.number, None)
        if asked is not None and params.items() <= asked.params.items():
            self._search.tell(asked, value)
            return
        if asked is not None:  # the user fixed some parameters, so our point has yet to run
            self._unused.append(asked)
        if len(params) == len(self._distributions):
            self._search._state.add_known(Earlier(params, value))


def _variable(distribution: BaseDistribution) -> Variable:
    if isinstance(distribution, CategoricalDistribution):
        return Choice(map(str, range(len(distribution.choices))))
    if isinstance(distribution, IntDistribution):
        return Integer(distribution.low, distribution.high, log=distribution.log, step=distribution.step)
    assert isinstance(distribution, FloatDistribution)
    return Real(distribution.low, distribution.high, log=distribution.log, step=distribution.step)


def _position(distribution: BaseDistribution, value: Any) -> Any:
    """A category as its place in the list, since Optuna's may be None or repeat."""
    return (
        str(int(distribution.to_internal_repr(value)))
        if isinstance(distribution, CategoricalDistribution)
        else value
    )
