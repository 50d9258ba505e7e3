"""`asyncglob bench`: compare methods and peers on test suites, or measure the solver's own costs."""

import functools
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from asyncglob.cli.streams import note, show
from asyncglob_base.errors import SetupError

if TYPE_CHECKING:
    from asyncglob.bench.comparison import Entry
    from asyncglob.bench.results import Results

Names = list[str] | None


def command(
    context: typer.Context,
    suite: Annotated[
        Names, typer.Option("--suite", "-s", metavar="NAME", help="Repeat it. Default: dixon-szego.")
    ] = None,
    method: Annotated[
        Names,
        typer.Option(
            "--method", "-m", metavar="NAME", help="A method or a peer. Repeat it. Default: auto and peers."
        ),
    ] = None,
    instances: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="iopt|FILE",
            help="The numbered GKLS and Grishagin functions, from iOpt or a file, and not generated ones.",
        ),
    ] = None,
    problems: Annotated[
        str | None, typer.Option(metavar="LIST", help="Only these of each suite, such as 1-20,35.")
    ] = None,
    cap: Annotated[
        str | None, typer.Option(metavar="N|none", help="Trials a problem, in place of the suite's cap.")
    ] = None,
    per_coordinate: Annotated[
        bool, typer.Option("--per-coordinate", help="Judge GKLS and Grishagin by a box, not by a ball.")
    ] = False,
    workers: Annotated[
        list[int] | None,
        typer.Option(metavar="P", min=1, max=100_000, help="Also with P simulated workers. Repeat it."),
    ] = None,
    seed: Annotated[
        int, typer.Option(metavar="N", min=0, max=10_000, help="Other instances and solver seeds.")
    ] = 0,
    results: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep every attempt here, and go on from it.")
    ] = None,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the curves as a page.")] = None,
    without: Annotated[
        Names, typer.Option(metavar="RULE|all", help="Set auto beside itself with a rule off. Repeat it.")
    ] = None,
    measure: Annotated[
        Names, typer.Option(metavar="NAME", help="Measure a cost, and compare no solvers. Repeat it.")
    ] = None,
) -> None:
    """Compare methods and peers on the same test problems.

    \b
      asyncglob bench -s gkls-2-simple -m auto -m "adaptive(r=4)" -m direct --html bench.html
      asyncglob bench -s gkls-3-simple -m adaptive --workers 8 --workers 64
      asyncglob bench -s dixon-szego -s nist --without restarts
      asyncglob bench --measure cost

    \b
    Suites:   standard, or grishagin, dixon-szego, gkls-2-simple to gkls-6-simple, bbob-2 to bbob-40
              constrained, or strongin, g06, g08, g24, spring
              g, or g-inequalities, g-equalities
              calibration, or nist, ode-fits; nist-sum
              worst-cases, or lowpass, masks, chebyshev; yagi
              discrete, or two-loops, hanoi, truss, choose-k, assignment, tour
              noisy, noisy-other, noisy-coverage
              fronts, morse, morse-plain, dixon-szego-failing, bbob-mixint-5
    Peers:    peers, or direct, direct-l, dual-annealing, cobyqa, slsqp, least-squares, bobyqa,
              ags, iopt, dlib, cma, lq-cma, optuna, nomad; optuna-gp, pybads, pymoo-ga, nsga2
    Measures: cost, or ask-tell, growth, engine, command, auto, auto-growth, auto-outputs,
              auto-linear, startup, compiling
              busy, resume, size, http, interval, standard-errors, yagi-front
    """
    if measure:
        others = [name for name, value in context.params.items() if value and name != "measure"]
        if others:
            raise SetupError(f"--measure runs set benchmarks, and takes no --{others[0].replace('_', '-')}")
        _measure(measure)
        return

    from asyncglob.bench.ablation import ablations
    from asyncglob.bench.comparison import plan
    from asyncglob.bench.results import Results
    from asyncglob.bench.selection import select
    from asyncglob.bench.solver import Solver, find_solvers
    from asyncglob.kernels.compiling import watch_compiler

    if without and method:
        raise SetupError("--without compares auto with itself, and takes no --method")
    solvers: Sequence[Solver] = ablations(without) if without else find_solvers(method or ["auto", "peers"])
    suites = select(
        suite or ["dixon-szego"],
        seed=seed,
        instances=instances or (),
        per_coordinate=per_coordinate,
        cap=cap,
        problems=problems,
    )
    if html:
        from asyncglob.bench.page import render

        _check_page(html, [results, *(instances or ())])
    say_compiling = functools.cache(lambda: note("Compiling the solver; this happens once."))
    with watch_compiler(say_compiling):
        entries = plan(suites, solvers, workers or ())
    kept = Results(results)
    if kept.damaged:
        note(f"{results}: passing over {len(kept.damaged)} damaged line(s), from line {kept.damaged[0]}")
    try:
        _run(entries, kept)
    except KeyboardInterrupt:
        _show_tables(entries, bool(without))
        note("The same command goes on from here." if results else "With --results FILE, a run can go on.")
        raise
    _show_tables(entries, bool(without))
    if html:
        html.write_text(render(entries), encoding="utf-8")
        note(f"Wrote {html}")
    if any(entry.crashed for entry in entries) or not any(entry.complete for entry in entries):
        raise typer.Exit(1)


def _check_page(page: Path, others: list[Path | None]) -> None:
    """Now, and not after hours of trials."""
    if page.resolve() in [path.resolve() for path in others if path]:
        raise SetupError(f"--html would overwrite {page}; give the page a name of its own")
    if page.is_dir() or not os.access(page if page.exists() else page.parent, os.W_OK):
        raise SetupError(f"cannot write the page {page}; name a file in a folder that exists and is writable")


def _run(entries: list["Entry"], results: "Results") -> None:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    from asyncglob.bench.comparison import carry_out

    console = Console(stderr=True)
    columns = (
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    total = sum(len(entry.suite.cases) for entry in entries if not entry.why_not_run)
    # Seldom redrawn, since the drawing thread's CPU time counts as the solver's.
    with Progress(
        *columns, console=console, transient=True, refresh_per_second=1, disable=not console.is_terminal
    ) as progress:
        bar = progress.add_task("", total=total)
        for finished, entry in enumerate(carry_out(entries, results)):
            doing = f"{entry.suite.name}: {entry.label}"
            progress.update(bar, completed=finished, description=doing)
            if not console.is_terminal and not entry.attempts:
                note(f"[{finished}/{total}] {doing}")


def _show_tables(entries: list["Entry"], ablation: bool) -> None:
    from asyncglob.bench.ablation import ablation_table
    from asyncglob.bench.table import as_markdown
    from asyncglob.bench.tables import by_suite, overview, suite_table

    tables = [ablation_table(entries)] if ablation else [suite_table(group) for group in by_suite(entries)]
    for table in [*tables, overview(entries)] if len(tables) > 1 else tables:
        show(as_markdown(table))


def _measure(names: list[str]) -> None:
    from asyncglob.bench.costs.catalogue import measure
    from asyncglob.bench.table import as_markdown

    for table in measure(names, lambda name: note(f"measuring {name}")):
        show(as_markdown(table))
