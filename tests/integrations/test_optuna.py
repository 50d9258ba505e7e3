import math
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import asyncglob

optuna = pytest.importorskip("optuna")


def objective(trial):
    x = trial.suggest_float("x", -3, 3)
    rate = trial.suggest_float("rate", 1e-4, 1, log=True)
    layers = trial.suggest_int("layers", 1, 5)
    kind = trial.suggest_categorical("kind", [None, "wide"])
    if kind == "wide":
        trial.suggest_float("width", 0, 1)
    if x < -2.5:
        raise optuna.TrialPruned
    return -((x - 1) ** 2) - (math.log10(rate) + 2) ** 2 - (layers - 3) ** 2 - (kind is not None)


@pytest.mark.parametrize("jobs", [1, 3])
def test_a_mixed_study_is_maximised(jobs):
    study = optuna.create_study(direction="maximize", sampler=asyncglob.OptunaSampler(max_trials=100))
    study.optimize(objective, n_trials=110, n_jobs=jobs)
    assert study.best_value > -1e-2


def test_fixed_parameters_and_a_pickled_sampler_lose_no_trial():
    study = optuna.create_study(direction="maximize", sampler=asyncglob.OptunaSampler("adaptive"))
    study.optimize(objective, n_trials=8)
    study.sampler = pickle.loads(pickle.dumps(study.sampler))
    study.enqueue_trial({"x": 1.0, "rate": 0.01, "layers": 3})
    study.optimize(objective, n_trials=4)
    assert study.sampler._bridge._search.best.value == study.best_value >= -1


@pytest.mark.parametrize("by_function", [False, True])
def test_several_objectives_under_a_constraint(by_function):
    def two(trial):
        a, b = trial.suggest_float("a", 0, 1), trial.suggest_float("b", 0, 1)
        if not by_function:
            trial.set_constraint("least", 0.5 - a)
        return a, a**0.5 - (b - 0.3) ** 2

    limit = (lambda trial: [0.5 - trial.params["a"]]) if by_function else None
    sampler = asyncglob.OptunaSampler(constraints_func=limit)
    study = optuna.create_study(directions=["minimize", "maximize"], sampler=sampler)
    study.optimize(two, n_trials=30)
    costs, powers = zip(*sorted(each.values for each in study.best_trials), strict=True)
    assert len(costs) >= 10
    assert 0.5 <= costs[0] < 0.52 < 0.98 < costs[-1]
    assert powers[1:] == pytest.approx([each**0.5 for each in costs[1:]], abs=0.02)


def test_too_many_objectives_are_refused():
    study = optuna.create_study(directions=["minimize"] * 6, sampler=asyncglob.OptunaSampler())
    with pytest.raises(asyncglob.SetupError, match="the limit is 5"):
        study.optimize(lambda trial: [trial.suggest_float("x", 0, 1)] * 6, n_trials=1)


def bowl(trial):
    return (trial.suggest_float("a", -3, 3) - 1) ** 2 + abs(trial.suggest_float("b", -3, 3) + 0.5) ** 1.5


def joined(storage, *arguments, **options):
    """The study as another process, or a later one, has it: with a sampler of its own."""
    sampler = asyncglob.OptunaSampler(*arguments, **options)
    return optuna.create_study(study_name="s", storage=storage, load_if_exists=True, sampler=sampler)


def repeats(study):
    return len(study.trials) - len({tuple(sorted(trial.params.items())) for trial in study.trials})


@pytest.mark.parametrize("method", ["auto", "adaptive"])
def test_samplers_that_share_a_storage_repeat_no_point(method):
    storage = optuna.storages.InMemoryStorage()
    studies = [joined(storage, method) for _ in range(4)]
    for _ in range(15):
        trials = [study.ask() for study in studies]
        for trial in trials:  # the others must keep off a point of which only a part is stored
            trial.suggest_float("a", -3, 3)
        for study, trial in zip(studies, trials, strict=True):
            study.tell(trial, bowl(trial))
    assert repeats(studies[0]) == 0
    assert studies[0].best_value < (0.02 if method == "auto" else 0.5)


def test_two_samplers_that_choose_one_point_at_once_part(tmp_path):
    both_chose = threading.Barrier(2)

    class Lockstep(optuna.storages.RDBStorage):
        waited = False

        def set_trial_system_attr(self, *arguments, **named):
            if not self.waited:
                self.waited = True
                both_chose.wait(60)
            super().set_trial_system_attr(*arguments, **named)

    address = f"sqlite:///{tmp_path}/study.db"
    joined(address).optimize(bowl, 1)
    studies = [joined(Lockstep(address), "adaptive") for _ in range(2)]
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda study: study.optimize(bowl, 1), studies))
    assert (len(studies[0].trials), repeats(studies[0])) == (3, 0)


def test_the_point_of_a_killed_process_runs_in_the_end():
    storage = optuna.storages.InMemoryStorage()
    killed = joined(storage, "adaptive")
    killed.optimize(bowl, 3)
    bowl(lost := killed.ask())
    study = joined(storage, "adaptive")
    study.optimize(bowl, 30)
    assert [trial.state.name for trial in study.trials if trial.params == lost.params] == [
        "RUNNING",
        "COMPLETE",
    ]


def test_a_new_sampler_for_every_trial_repeats_no_draw():
    def objective(trial):
        value = trial.suggest_float("a", -3, 3) ** 2
        if trial.number < 3:
            raise RuntimeError
        return value + trial.suggest_float(trial.suggest_categorical("kind", ["u", "v"]), 0, 1)

    def run():
        storage = optuna.storages.InMemoryStorage()
        for _ in range(20):
            (study := joined(storage, "adaptive")).optimize(objective, 1, catch=RuntimeError)
        return [trial.params for trial in study.trials]

    params = run()
    assert len({each["a"] for each in params[:4]}) == 4
    assert len({each.get("u", each.get("v")) for each in params[3:]}) == 17
    assert params == run()


def test_no_seed_is_a_random_seed_and_a_bad_one_is_refused_at_once():
    studies = [joined(None, "adaptive", seed=None) for _ in range(2)]
    for study in studies:
        study.optimize(bowl, 3)
    assert studies[0].trials[0].params != studies[1].trials[0].params
    with pytest.raises(asyncglob.SetupError, match="seed must be a whole number"):
        asyncglob.OptunaSampler(seed=-1)


def test_ranges_that_depend_on_other_parameters_are_searched():
    def objective(trial):
        a = trial.suggest_float("a", 0, 10)
        b = trial.suggest_float("b", a, 10)
        c = trial.suggest_float("c", b + 1, 100, log=True)
        return (a - 2) ** 2 + (b - 3) ** 2 + math.log(c / 7) ** 2

    study = joined(None, max_trials=80)
    study.optimize(objective, 80)
    assert study.best_value < 1e-3


def test_a_dependent_range_of_few_levels_is_not_run_twice():
    def objective(trial):
        depth = trial.suggest_int("depth", 1, 12)
        return (depth - 7) ** 2 + (trial.suggest_int("leaf", 1, depth) - 3) ** 2

    study = joined(None)
    study.optimize(objective, 35)
    assert study.best_params == {"depth": 7, "leaf": 3}
    later = [tuple(trial.params.values()) for trial in study.trials[5:]]  # by then it is seen to depend
    assert len(set(later)) == len(later)


@pytest.mark.parametrize("high", [8, 2], ids=["widened", "narrowed"])
def test_a_range_that_the_user_edits_is_still_searched(high):
    def objective(high):
        return lambda trial: abs(trial.suggest_float("a", 0, high) - 5) ** 2 + bowl_of_b(trial)

    def bowl_of_b(trial):
        return (trial.suggest_float("b", -3, 3) + 0.5) ** 2

    study = joined(None)
    study.optimize(objective(4), 12)
    study.optimize(objective(high), 40)
    assert min(trial.value for trial in study.trials[12:]) < (min(high, 5) - 5) ** 2 + 1e-3


@pytest.mark.parametrize(
    "distribution",
    [
        optuna.distributions.IntDistribution(1, 9, log=True),
        optuna.distributions.IntDistribution(-4, 8, step=3),
        optuna.distributions.FloatDistribution(0.1, 0.7, step=0.1),
        optuna.distributions.FloatDistribution(1e-5, 0.3, log=True),
        optuna.distributions.FloatDistribution(2, 2),
    ],
)
def test_a_fraction_gives_a_value_of_the_range_and_comes_back(distribution):
    from asyncglob.integrations.optuna_space import fraction_of, value_at

    values = [value_at(distribution, step / 50) for step in range(51)]
    assert (values[0], values[-1]) == pytest.approx((distribution.low, distribution.high))
    for value in values:
        assert distribution._contains(value)
        assert type(value) is type(distribution.low)
        assert value_at(distribution, fraction_of(distribution, value)) == pytest.approx(value)


def test_trials_with_one_fixed_parameter_differ_in_the_others():
    study = joined(None, "adaptive")
    study.optimize(bowl, 3)
    for _ in range(12):
        study.enqueue_trial({"a": 1.0})
    study.optimize(bowl, 12)
    assert repeats(study) == 0


def test_constraints_that_trials_set_are_met():
    def objective(trial):
        a, b = trial.suggest_float("a", -3, 3), trial.suggest_float("b", -3, 3)
        trial.set_constraint("on the disc", a * a + b * b - 2)
        return a + b

    study = joined(None, max_trials=50)
    study.optimize(objective, 50)
    assert study.best_value == pytest.approx(-2, abs=0.01)


def test_one_sampler_serves_two_studies_of_one_name():
    sampler = asyncglob.OptunaSampler()
    for best in (-2, 2):
        study = optuna.create_study(study_name="s", sampler=sampler)
        study.optimize(lambda trial, best=best: (trial.suggest_float("x", -3, 3) - best) ** 2, 25)
        assert study.best_value < 1e-3
