"""`check --repeat`: further trials of the same point with other seeds, and the spread that they show."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from asyncglob.cli.check.sending import run_jobs
from asyncglob.cli.signals import until_signal
from asyncglob.cli.streams import note, show
from asyncglob.problem import rows
from asyncglob.problem.outputs import Answer, as_number
from asyncglob.problem.problem import Problem
from asyncglob.search.seeds import trial_seed
from asyncglob.study.study import Study
from asyncglob_adapters.simulator import Job
from asyncglob_base.errors import SimulatorError


def check_repeats(study: Study, key: bytes, job: Job, first: Answer, count: int, remote: bool) -> bool:
    """`job` has run, and gave `first`. True if every trial gave a value."""
    simulator = study.simulator if remote or study.command is None else study.command
    assert job.folder
    jobs = [
        replace(
            job,
            number=number,
            seed=trial_seed(study.settings.get("seed", 0), number),
            folder=job.folder.with_name(f"trial-{number}"),
        )
        for number in range(2, count + 1)
    ]
    note(f"Running it {count - 1:,} more time{'s' * (count > 2)}, each with another seed.")
    outcomes = until_signal(partial(run_jobs, simulator, jobs, study.settings.get("workers")))
    samples: dict[str, list[float]] = {}
    errors = []
    for each, outcome in zip([job, *jobs], [first, *outcomes], strict=True):
        try:
            if isinstance(outcome, SimulatorError):
                raise outcome
            for name, number in dict(_numbers(study.problem, key, outcome)).items():
                samples.setdefault(name, []).append(number)
        except SimulatorError as error:
            errors.append(f"with the seed {each.seed}: {error}")
    show(f"\nSpread of {count - len(errors):,} trials\n" + "\n".join(_table(samples)) + "\n")
    if errors:
        show(f"{len(errors):,} of the {count:,} trials failed, the first {errors[0]}")
    if count - len(errors) > 1:
        show(_verdict(samples, job.noisy))
    return not errors


def _numbers(problem: Problem, key: bytes, answer: Answer) -> Iterator[tuple[str, float]]:
    """The goals, the constraints' margins, and the outputs that are one number."""
    record, assessment = problem.record, problem.assess(key, answer)
    if assessment.error:
        raise SimulatorError(assessment.error)
    outputs = answer if isinstance(answer, dict) else {"value": answer}
    lone = next(iter(outputs)) if len(outputs) == 1 else "value"
    if assessment.value is not None:
        yield from zip(
            (text or lone for text, _ in record.goals),
            (assessment.value, *assessment.other_values),
            strict=True,
        )
    margins = {f"margin of {label}": each for label, each in record.margins(assessment.constraints).items()}
    for name, value in (margins | outputs).items():
        if (number := as_number(value)) is not None and math.isfinite(number):
            yield name, number


def _table(samples: dict[str, list[float]]) -> Iterator[str]:
    table = [["", "mean", "standard error", "standard deviation", "least", "greatest"]]
    for name, values in samples.items():
        deviation = float(np.std(values, ddof=1)) if min(values) < max(values) else 0.0
        figures = [(float(np.mean(values)), 6), (deviation / math.sqrt(len(values)), 2), (deviation, 3)]
        table.append(
            [rows.show(name), *(rows.show(*each) for each in (*figures, (min(values), 6), (max(values), 6)))]
        )
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for name, *cells in table:
        yield "  ".join(["", name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])


def _verdict(samples: dict[str, list[float]], noisy: bool) -> str:
    if all(min(values) == max(values) for values in samples.values()):
        advice = " If it draws random numbers, give it {{seed}}; if not, the study needs no noisy = true."
        return f"Every trial gave the same numbers.{advice * noisy}"
    if noisy:
        return "The simulator is noisy, as the study says."
    return (
        "The trials differ. If that concerns the goal or a constraint, set noisy = true under [run]; "
        "without it, a run reports its luckiest trial."
    )
