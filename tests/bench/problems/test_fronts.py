import shutil

import numpy as np
import pytest

from asyncglob.bench import yagi_front
from asyncglob.bench.case import Record
from asyncglob.bench.peers.catalogue import PEERS, run_peer
from asyncglob.bench.runner import run_method
from asyncglob.bench.suites import load_suite

CASES = {case.name: case for case in load_suite("fronts").cases}


def missed(case, points):
    return case.appraise(Record([(x, case.function(x)) for x in np.array(points)], None))["missed"]


def test_the_true_front_misses_next_to_nothing_and_an_infeasible_point_counts_for_nothing():
    assert missed(CASES["zdt1/1"], [[a, 0, 0, 0, 0, 0] for a in np.linspace(0, 1, 500)]) < 0.002
    assert missed(CASES["zdt1/1"], [[0.25, 0, 0, 0, 0, 0]]) == pytest.approx(
        1 - 0.85 * 0.6 / 0.8766, abs=1e-3
    )
    assert missed(CASES["tnk/1"], [[0.1, 0.1]]) == 1


@pytest.mark.parametrize("peer", ["nsga2", "optuna"])
def test_peers_take_several_goals_and_auto_misses_less(peer):
    case = CASES["truss2d/1"]
    assert PEERS[peer].refusal(case) is None
    assert PEERS["direct"].refusal(CASES["zdt1/1"]) == "not run with several goals"
    theirs, ours = run_peer(PEERS[peer], case, 100), run_method("auto", case, 100)
    assert (theirs.trials, ours.trials) == (100, 100)
    assert ours.figures["missed"] < theirs.figures["missed"] < 1


@pytest.mark.skipif(not shutil.which("nec2c"), reason="needs nec2c")
def test_the_yagis_front_is_measured_on_the_real_program():
    known, found = yagi_front.measure(seeds=1, trials=60).rows
    assert 9 < float(found[1]) <= float(known[1]) + 0.05
