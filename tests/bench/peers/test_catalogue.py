import math
import signal
from dataclasses import replace

import numpy as np
import pytest

from asyncglob.bench.peers.catalogue import PEERS, Peer, run_peer
from asyncglob.bench.statement import SQUARES
from tests.bench.cases import BOUNDS, bowl, watched

# The bench extra leaves these out, so they are tested only where somebody has installed them.
BESIDE_THE_EXTRA = {"iopt", "optuna-gp"}
NAMES = [
    name for name, peer in PEERS.items() if not peer.only and (name not in BESIDE_THE_EXTRA or peer.version())
]


def installed(name):
    if not PEERS[name].version():
        pytest.skip(f"{PEERS[name].package} is not installed")
    return PEERS[name]


@pytest.mark.parametrize("name", NAMES)
def test_it_solves_a_bowl_within_the_box_and_stops_there(name):
    case, points = watched(gap=0.02)
    attempt = run_peer(installed(name), case, 300)
    assert attempt.solved
    assert attempt.trials == len(points)
    assert bowl(points[-1]) <= 0.02
    assert (np.clip(points, *np.transpose(BOUNDS)) == points).all()


@pytest.mark.parametrize("name", NAMES)
def test_it_keeps_to_the_cap_through_failures_and_repeats_itself(name):
    runs = [watched(lambda x: math.nan if x[1] > 1.2 else bowl(x), gap=-1) for _ in range(2)]
    for case, points in runs:
        attempt = run_peer(installed(name), case, 23)
        assert (attempt.solved, attempt.trials, len(points)) == (False, 23, 23)
        assert attempt.failed > 0
    assert np.array_equal(runs[0][1], runs[1][1])


@pytest.mark.parametrize("name", [name for name in NAMES if "constraints" in PEERS[name].abilities])
def test_it_meets_constraints_at_one_trial_a_point(name):
    case, points = watched(lambda x: (bowl(x), x[0], x[1] - 3), 0.6, 4.0, constraints=2)
    assert run_peer(installed(name), case, 300).solved
    assert len(np.unique(points, axis=0)) == len(points)


@pytest.mark.parametrize("name", [name for name in NAMES if "integers" in PEERS[name].abilities])
def test_it_takes_integers(name):
    case, points = watched(gap=0.05, integers=1)
    assert run_peer(installed(name), case, 300).solved
    assert all(x[0] == round(x[0]) for x in points)


@pytest.mark.parametrize("name", NAMES)
def test_ctrl_c_gets_through_it(name):
    def interrupted(x):
        if len(points) == 8:
            signal.raise_signal(signal.SIGINT)
        return bowl(x)

    case, points = watched(interrupted, gap=-1)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            run_peer(installed(name), case, 30)
    finally:
        signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("name", [name for name in NAMES if "equalities" in PEERS[name].abilities])
def test_it_meets_an_equality(name):
    case, points = watched(lambda x: (bowl(x), x[1] - 3, x[0] - 1), 0.01, 1.0, constraints=2, equalities=1)
    assert run_peer(installed(name), case, 300).solved
    assert points[-1][0] == pytest.approx(1, abs=1e-4)


def test_least_squares_takes_residuals_through_failures_and_nothing_else():
    def residuals(x):
        return np.full(2, math.nan) if x[1] > 1.2 else np.array([x[0] - 2, x[1] - 0.3])

    case, points = watched(residuals, statement=SQUARES)
    attempt = run_peer(PEERS["least-squares"], case, 100)
    assert (attempt.solved, attempt.trials) == (True, len(points))
    assert attempt.failed > 0
    assert "sum(r**2)" in PEERS["least-squares"].refusal(case.as_numbers())


def test_a_peer_is_absent_without_a_package_that_it_needs():
    assert replace(PEERS["direct"], also="numpy").version()
    assert replace(PEERS["direct"], also="no_such_package").version() is None


def test_a_local_solver_starts_at_the_centre_and_then_at_random():
    one_step = Peer("math", "none", lambda oracle: oracle.value(oracle.start))
    case, points = watched(gap=-1)
    run_peer(one_step, case, 5)
    assert points[0].tolist() == [0.5, 1.5]
    assert len(np.unique(points, axis=0)) == 5
    run_peer(one_step, replace(case, repeat=True), 1)
    assert points[-1].tolist() != [0.5, 1.5]
    assert run_peer(replace(one_step, restarts=False), case, 5).trials == 1
