import numpy as np
import pytest

from asyncglob import Search
from asyncglob.search.auto.archive import FIRST_REGION, SCHEME
from tests.search.auto.driving import bowl, cube, points, ripples, run
from tests.search.resume import remember, resumed


def owners(search):
    return np.array([search.origins[number][1][0] for number in sorted(search.origins)])


def test_the_scheme_keeps_its_share_and_makes_its_own_trials():
    search = run(bowl, cube(2), 320, search=remember(Search(cube(2), "auto", 320)))
    own = points(search)[owners(search) == SCHEME]
    assert (owners(search)[100:] == SCHEME).mean() >= 1 / 20
    alone = run(bowl, cube(2), 40, search=Search(cube(2), "adaptive", 40))
    assert set(map(tuple, own)) <= set(map(tuple, points(alone)))


def test_the_scheme_keeps_its_share_under_an_equality_on_the_variables():
    arguments = {"constraints": ["x0**2 + x1**2 + x2**2 == 0.8"]}
    search = run(bowl, cube(3), 220, search=remember(Search(cube(3), "auto", 220, **arguments)))
    assert (owners(search)[100:] == SCHEME).mean() >= 1 / 20


def test_scaling_by_a_power_of_two_changes_no_trial():
    plain, scaled = (run(lambda x, by=by: by * ripples(x), cube(2), 150) for by in (1, 2.0**-30))
    np.testing.assert_allclose(points(scaled), points(plain), atol=1e-9)


@pytest.mark.parametrize(("factor", "constant"), [(1, 100), (1e6, 0), (3e-7, -1e-5)])
def test_another_scale_or_level_changes_trials_only_by_rounding(factor, constant):
    plain = run(ripples, cube(2), 40, search=Search(cube(2), "auto", 500))
    moved = run(lambda x: factor * ripples(x) + constant, cube(2), 40, search=Search(cube(2), "auto", 500))
    np.testing.assert_allclose(points(moved), points(plain), atol=1e-6)


def test_pending_trials_repel_new_ones():
    search = run(ripples, cube(2), 30, search=remember(Search(cube(2), "auto", 500)))
    batch = np.array([search.ask().x for _ in range(24)])
    spread = batch[owners(search)[-24:] < FIRST_REGION]
    apart = np.linalg.norm(spread[:, None] - spread, axis=2) + np.eye(len(spread))
    assert len(spread) > 8
    assert np.median(apart.min(axis=1)) > 0.03


def test_several_regions_advance_at_once_and_one_can_use_several_workers():
    def wells(x):
        return -sum(1 / (0.003 + ((x - centre) ** 2).sum()) for centre in (0.2, 0.55, 0.85))

    search, regions, workers = Search(cube(3), "auto", 1000), 0, 0
    for _ in range(12):
        batch = [search._state.ask() for _ in range(16)]
        counts = np.bincount([pending.subproblem for pending in batch])[FIRST_REGION:]
        regions, workers = max(regions, np.count_nonzero(counts)), max(workers, counts.max(initial=0))
        for pending in batch:
            search.tell(pending.trial, wells(pending.trial.x))
    assert regions > 1
    assert workers > 2


def test_known_results_leave_only_the_last_steps_to_run():
    known = [(x, bowl(x)) for x in np.random.default_rng(0).random((40, 4))]
    assert run(bowl, cube(4), 12, until=1e-6, known=known).best.value < 1e-6


def test_a_resumed_descent_does_not_start_over():
    def function(x):
        return bowl(x) ** 1.5

    first = run(function, cube(6), 300, until=1e-4, search=remember(Search(cube(6), "auto", 300)))
    before = first.result().nfev
    first = run(function, cube(6), before, search=remember(Search(cube(6), "auto", 300)))
    second = run(function, cube(6), 300, until=1e-5, search=resumed(first, cube(6), max_trials=300))
    assert second.best.value < 1e-5
    assert second.result().nfev - before < before


@pytest.mark.parametrize("later", [[], ["f >= 0.2", "f <= 3"]])
def test_it_resumes_under_other_constraints(later):
    def outputs(x):
        return {"f": bowl(x)}

    first = remember(Search(cube(2), "auto", 30, goal="f", constraints=["f >= 0.1"]))
    second = resumed(run(outputs, cube(2), 30, search=first), cube(2), goal="f", constraints=later)
    best = run(outputs, cube(2), 60, search=second).best
    assert best.value == pytest.approx(0.2 if later else 0.0, abs=1e-3)
