"""`asyncglob run`: optimise a study, or go on with its run."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from asyncglob.cli.signals import leaving_at_once
from asyncglob.cli.streams import note
from asyncglob_base.errors import SetupError
from asyncglob_base.formats.durations import to_seconds

if TYPE_CHECKING:
    from asyncglob.study.study import Study


def default_budget(variables: int) -> int:
    return min(max(50 * variables, 100), 1000)


def _option(metavar: str, text: str, *names: str, **limits: Any) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False, **limits)


def _flag(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


def command(
    words: Annotated[list[str] | None, typer.Argument(metavar="STUDY | -- COMMAND", hidden=True)] = None,
    out: Annotated[
        Path | None, _option("DIR", "The run folder. Default: the study's name, ending in .run.")
    ] = None,
    max_trials: Annotated[
        int | None, _option("N", "Stop after N trials, earlier ones included.", min=1)
    ] = None,
    max_time: Annotated[str | None, _option("TIME", "Stop after this long, such as 90s, 30m or 8h.")] = None,
    target: Annotated[float | None, _option("VALUE", "Stop at a feasible value this good.")] = None,
    workers: Annotated[int | None, _option("N", "Trials at once. Default: the usable cores.", min=1)] = None,
    method: Annotated[
        str | None, _option("NAME", "A name, or text such as 'adaptive(r=4)'. Default: auto.")
    ] = None,
    seed: Annotated[int | None, _option("N", "The seed. Default: 0.", min=0)] = None,
    timeout: Annotated[str | None, _option("TIME", "The longest that one trial may take.")] = None,
    known: Annotated[Path | None, _option("PATH", "Earlier results: a CSV file or a run folder.")] = None,
    retry_failed: Annotated[bool, _flag("--retry-failed", "Run the failed trials again.")] = False,
    accept_changes: Annotated[
        bool, _flag("--accept-changes", "Keep the old trials although the deck or command changed.")
    ] = False,
    as_json: Annotated[bool, _flag("--json", "Print the result as one JSON object.")] = False,
    quiet: Annotated[bool, _flag("--quiet", "Show no progress.")] = False,
    var: Annotated[list[str] | None, _option("NAME=RANGE", "With no study: a variable. Repeat it.")] = None,
    output: Annotated[
        list[str] | None, _option("NAME=TEXT", "With no study: the number after TEXT on stdout. Repeat it.")
    ] = None,
    minimize: Annotated[str | None, _option("EXPR", "With no study: what to make least.")] = None,
    maximize: Annotated[str | None, _option("EXPR", "With no study: what to make greatest.")] = None,
    constraint: Annotated[list[str] | None, _option("EXPR", "With no study: a condition. Repeat it.")] = None,
) -> None:
    """Optimise a study. The same command again goes on where the run stopped.

    \b
      asyncglob run study.toml
      asyncglob run --var x=-5:5 --var y=0:1 -- ./sim {{x}} {{y}}

    \b
    Variables: x=-5:5  c=0.1:4:log  n=2:15:int  gap=1:3:step=0.25  metal=steel,brass  load=500
    With no --output, the program's last line is the answer: a number, named value, or a JSON object.

    Flags override the study's [run] table. Exit status: 0 a feasible result, 1 none, 2 a mistake,
    128 + N on signal N.
    """
    with leaving_at_once():
        # Imported late, which keeps --help quick and a signal during the imports clean.
        from asyncglob.cli.inline import inline_study
        from asyncglob.cli.supervise import run_study
        from asyncglob.engine.settings import Arguments, Settings
        from asyncglob.search.catalogue import resolve

        if var:
            study = inline_study(
                words or [], var, output or [], constraint or [], minimize=minimize, maximize=maximize
            )
        else:
            study = _from_file(
                words, output=output, constraint=constraint, minimize=minimize, maximize=maximize
            )
        flags = {
            "journal": out,
            "max_trials": max_trials,
            "max_time": None if max_time is None else to_seconds(max_time, "--max-time"),
            "target": target,
            "workers": workers,
            "method": None if method is None else resolve(method),
            "seed": seed,
            "timeout": None if timeout is None else to_seconds(timeout, "--timeout"),
            "known": known,
            "retry_failed": retry_failed,
            "accept_changes": accept_changes,
            "progress": not quiet,
        }
        settings = study.settings | {key: value for key, value in flags.items() if value is not None}
        if not Settings.read(cast(Arguments, settings)).can_stop:
            settings["max_trials"] = budget = default_budget(study.space.dimension)
            note(f"No stop rule was given, so the budget is {budget} trials. --max-trials changes it.")
        raise typer.Exit(run_study(study, settings, as_json))


def _from_file(words: list[str] | None, **inline_flags: Any) -> "Study":
    from asyncglob.study.study import load_study

    if not words or len(words) > 1:
        raise SetupError(
            "name one study, or give variables and a command:\n"
            "  asyncglob run study.toml\n"
            "  asyncglob run --var x=-5:5 -- ./sim {{x}}"
        )
    if stray := [name for name, value in inline_flags.items() if value]:
        raise SetupError(f"--{stray[0]} goes with --var; with a study, write it in {words[0]}")
    return load_study(words[0])
