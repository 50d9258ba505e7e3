import numpy as np
import pytest

from asyncglob.bench.peers.catalogue import PEERS, run_peer
from asyncglob.bench.runner import run_method
from asyncglob.bench.suites import load_suite

BEST_KNOWN = {
    "two-loops": [10, 6, 9, 3, 9, 6, 6, 0],
    "hanoi": [int(size) for size in "5555555554332100132520544200100113"],
    "truss": [41, 0, 38, 31, 0, 0, 27, 38, 37, 0],
}


@pytest.mark.parametrize("name", BEST_KNOWN)
def test_the_best_known_design_is_feasible_and_costs_what_is_stated(name):
    pytest.importorskip("epanet")
    case = load_suite(name).cases[0]
    cost, *excess = case.function(np.array(BEST_KNOWN[name], float))
    assert max(excess) <= 0
    assert case.solves(None, cost)
    assert cost == pytest.approx(case.minimum, rel=1e-6)


@pytest.mark.parametrize("name", ["choose-k", "assignment", "tour"])
def test_auto_reaches_the_optimum_and_the_genetic_algorithm_does_no_better(name):
    pytest.importorskip("pymoo")
    case = load_suite(name).cases[0]
    own, peer = run_method("auto", case, 150), run_peer(PEERS["pymoo-ga"], case, 60)
    assert own.gap == pytest.approx(0, abs=1e-12)
    assert peer.trials == 60 or peer.solved
    assert peer.gap > -1e-12
