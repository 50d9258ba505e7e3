"""Gain against front-to-back ratio for the antenna of the `yagi` example, on the real nec2c."""

from asyncglob.bench.problems import yagi
from asyncglob.bench.table import Table
from asyncglob.search.search import Search

BEST_KNOWN = {15: 11.19, 20: 10.86, 25: 10.62}
"""The gain in dBi at each least ratio in dB, from a run of 400 trials for each."""


def measure(seeds: int = 5, trials: int = 400) -> Table:
    rows = [["best known", *(f"{gain:.2f}" for gain in BEST_KNOWN.values()), ""]]
    for case in yagi.make_cases(0)[:seeds]:
        arguments = case.statement.arguments(case)
        arguments["goal"] = ["min(gain)", "min(gain - back)"]
        search = Search(max_trials=trials, seed=case.seed, **arguments)
        while trial := search.ask():
            search.tell(trial, yagi.simulate(trial.x, backward=True))
        front = [trial.values for trial in search.result().front]
        gains = (max((gain for gain, ratio in front if ratio >= least), default=None) for least in BEST_KNOWN)
        rows.append(
            [
                f"seed {case.seed}",
                *("none" if gain is None else f"{gain:.2f}" for gain in gains),
                str(len(front)),
            ]
        )
    return Table(
        f"The Yagi's front after {trials} trials: the gain in dBi at a front-to-back ratio of at least",
        ["", *(f"{least} dB" for least in BEST_KNOWN), "designs"],
        rows,
    )
