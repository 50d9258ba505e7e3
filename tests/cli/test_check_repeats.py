"""`check --repeat`."""

import re

import numpy as np
import pytest

from tests.cli.rig import Rig, posix_only

pytestmark = posix_only
DRAW = 'echo "$ASYNCGLOB_SEED" >> "$RIG/seeds"; set -- "$1" "0.$ASYNCGLOB_SEED"'


def test_it_shows_the_spread_over_different_seeds(cli, tmp_path):
    rig = Rig(tmp_path, extra=DRAW)
    call = cli("check", rig.study, "--repeat", "6")
    seeds = (tmp_path / "seeds").read_text().split()
    draws = [float(f"0.{seed}") for seed in seeds]
    assert (call.status, len(set(seeds))) == (0, 6)
    shown = re.search(r"\n  g  (.*)", call.out.split("Spread of 6 trials")[1])[1].split()
    deviation = np.std(draws, ddof=1)
    expected = [np.mean(draws), deviation / 6**0.5, deviation, min(draws), max(draws)]
    assert list(map(float, shown)) == pytest.approx(expected, rel=0.05)
    assert "set noisy = true" in call.out


def test_a_repeatable_simulator_is_called_so(cli, rig):
    assert "Every trial gave the same numbers." in cli("check", rig.study, "--repeat", "3").out
    assert len(rig.launches) == 3


def test_a_failed_repeat_is_named_by_its_seed(cli, tmp_path):
    rig = Rig(tmp_path, extra=f'{DRAW}; [ "$ASYNCGLOB_TRIAL" != 3 ] || exit 4')
    call = cli("check", rig.study, "--repeat", "4")
    assert call.status == 1
    assert "Spread of 3 trials" in call.out
    assert re.search(
        r"1 of the 4 trials failed, the first with the seed \d+: sh exited with status 4", call.out
    )


def test_no_repeat_at_all_is_a_mistake(cli, rig):
    assert cli("check", rig.study, "--repeat", "0").status == 2
