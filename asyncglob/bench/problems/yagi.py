"""The antenna of the `yagi` example, on the real nec2c: the worst gain over a band, under a limit on VSWR."""

import functools
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import anyio
import numpy as np

from asyncglob.bench.case import Case, solver_seed
from asyncglob.bench.statement import Statement
from asyncglob.problem.space import FloatArray
from asyncglob_adapters.command import Command
from asyncglob_adapters.simulator import Job
from asyncglob_base.errors import SetupError

SEEDS = 9
BEST_KNOWN, ENOUGH = 11.43, 11.35
"""In dBi."""
MAX_VSWR = 2.0
HALF_LENGTHS = [(0.47, 0.56), (0.44, 0.53), (0.41, 0.49), (0.41, 0.49), (0.40, 0.49)]
GAPS = [(0.08, 0.9)] * 4

_IMPEDANCE = {"file": "out", "after": "ANTENNA INPUT PARAMETERS", "line": 3, "each": True}
_OUTPUTS = {
    "r": _IMPEDANCE | {"column": 7},
    "j": _IMPEDANCE | {"column": 8},
    "gain": {"file": "out", "after": "RADIATION PATTERNS", "line": 5, "column": 5, "each": True},
}
_CARDS = "GE 0\nEX 0 2 11 0 1 0\nFR 0 3 0 0 144 2\nRP 0 1 2 1000 90 0 0 180\nEN\n"


class Antenna(Statement):
    """The function gives the resistance `r`, the reactance `j` and the `gain` at each frequency."""

    def arguments(self, case: Case) -> dict[str, Any]:
        return {
            "space": case.bounds,
            "goal": "min(gain)",
            "maximize": True,
            "derived": {"rho": "hypot(r - 50, j) / hypot(r + 50, j)", "vswr": "(1 + rho) / (1 - rho)"},
            "constraints": [f"vswr <= {MAX_VSWR}"],
        }

    def outputs(self, case: Case, answer: Any) -> Any:
        return answer

    def numbers(self, case: Case, answer: Any) -> Sequence[float]:
        impedance = np.array(answer["r"]) + 1j * np.array(answer["j"])
        reflection = np.abs((impedance - 50) / (impedance + 50))
        return -min(answer["gain"]), *((1 + reflection) / (1 - reflection) - MAX_VSWR).tolist()


def simulate(x: FloatArray, backward: bool = False) -> Any:
    """`x` holds the five half-lengths and then the four gaps, in metres."""
    outputs = _OUTPUTS | ({"back": _OUTPUTS["gain"] | {"line": 6}} if backward else {})
    elements = zip(x[:5].tolist(), [0.0, *np.cumsum(x[5:]).tolist()], strict=True)
    wires = (f"GW {n} 21 {at} {-half} 0 {at} {half} 0 0.003\n" for n, (half, at) in enumerate(elements, 1))
    with tempfile.TemporaryDirectory(prefix="asyncglob-") as folder:
        Path(folder, "deck").write_text(f"CE\n{''.join(wires)}{_CARDS}")
        command = Command("nec2c -i deck -o out", files="deck", outputs=outputs, base=folder)
        return anyio.run(command.evaluate, Job(1, {}))


def make_cases(seed: int) -> list[Case]:
    if shutil.which("nec2c") is None:
        raise SetupError("the suite yagi needs the program nec2c: apt-get install nec2c")
    case = functools.partial(
        Case,
        function=simulate,
        bounds=HALF_LENGTHS + GAPS,
        minimum=-BEST_KNOWN,
        solves=lambda _, value: value <= -ENOUGH,
        constraints=3,
        statement=Antenna(),
    )
    return [case(f"yagi/{run + 1}", seed=solver_seed(seed, run), repeat=run > 0) for run in range(SEEDS)]
