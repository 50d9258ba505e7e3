"""From the command's options to the suites that will run."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from asyncglob.bench.case import Suite
from asyncglob.bench.names import expand
from asyncglob.bench.problems.instances import read_instances
from asyncglob.bench.problems.numbered import numbered_instances
from asyncglob.bench.suites import GROUPS, SUITES, load_suite
from asyncglob_base.errors import SetupError

MAX_CAP = 10_000_000


def select(
    names: Sequence[str],
    *,
    seed: int = 0,
    instances: Sequence[Path] = (),
    per_coordinate: bool = False,
    cap: str | None = None,
    problems: str | None = None,
) -> list[Suite]:
    names = expand(names, "suite", SUITES, GROUPS)
    drawn = read_instances(path for path in instances if not _means_iopt(path))
    if any(map(_means_iopt, instances)):
        wanted = [name for name in names if name.startswith(("gkls-", "grishagin")) and name not in drawn]
        drawn |= {name: numbered_instances(name) for name in wanted}
    suites = [load_suite(name, seed=seed, instances=drawn, per_coordinate=per_coordinate) for name in names]
    if cap is not None:
        suites = [_with_cap(suite, cap) for suite in suites]
    if problems is not None:
        suites = [_with_problems(suite, problems) for suite in suites]
    return suites


def _means_iopt(path: Path) -> bool:
    return str(path).lower() == "iopt" and not path.is_file()


def _with_cap(suite: Suite, text: str) -> Suite:
    if text.strip().lower() == "none":
        if suite.measure.at_cap:
            raise SetupError(f"{suite.name} is scored at its cap, so --cap must be a number")
        return replace(suite, cap=None)
    if not re.fullmatch(r"\s*[0-9]{1,9}\s*", text) or not 1 <= int(text) <= MAX_CAP:
        raise SetupError(f"--cap must be a whole number from 1 to {MAX_CAP}, or none; not {text!r}")
    return replace(suite, cap=int(text), cap_per_variable=None)


def _with_problems(suite: Suite, text: str) -> Suite:
    spans = []
    for part in text.split(","):
        span = re.fullmatch(r"\s*([0-9]{1,9})\s*(?:-\s*([0-9]{1,9})\s*)?", part)
        if not span or not 1 <= int(span[1]) <= int(span[2] or span[1]):
            raise SetupError(f"--problems takes numbers from 1 and rising ranges, like 1-20,35; not {text!r}")
        spans.append(range(int(span[1]), int(span[2] or span[1]) + 1))
    cases = [case for number, case in enumerate(suite.cases, 1) if any(number in span for span in spans)]
    if not cases:
        raise SetupError(f"--problems {text} picks none of the {len(suite.cases)} problems of {suite.name}")
    return replace(suite, cases=cases)
