"""`asyncglob run`: optimise a study, or go on with its run."""

import inspect
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from asyncglob.cli.signals import exiting_on_signal
from asyncglob.cli.streams import note
from asyncglob.engine.options import OPTIONS, Kind, Option, explain
from asyncglob_base.errors import SetupError

if TYPE_CHECKING:
    from asyncglob.study.study import Study


def default_budget(variables: int) -> int:
    return min(max(50 * variables, 100), 1000)


def _option(metavar: str, text: str, *names: str, **limits: Any) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False, **limits)


def _flag(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


_ON_COMMAND_LINE: dict[Kind, tuple[type, str]] = {
    Kind.WHOLE: (int, "N"),
    Kind.BUDGET: (int, "N"),
    Kind.NUMBER: (float, "VALUE"),
    Kind.DURATION: (str, "TIME"),
    Kind.METHOD: (str, "NAME"),
    Kind.FOLDER: (Path, "DIR"),
    Kind.RESULTS: (Path, "PATH"),
}


def _flag_name(name: str) -> str:
    flag = OPTIONS[name].flag
    return flag if isinstance(flag, str) else f"--{name.replace('_', '-')}"


def _parameter(name: str, option: Option) -> inspect.Parameter:
    if option.kind is Kind.SWITCH:
        hint: Any = bool
        flag = _flag(_flag_name(name), option.help)
    else:
        hint, metavar = _ON_COMMAND_LINE[option.kind]
        flag = _option(metavar, explain(option), _flag_name(name), min=option.least if hint is int else None)
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    return inspect.Parameter(name, kind, default=None, annotation=Annotated[hint | None, flag])


def _with_run_options(function: Any) -> Any:
    """Show typer the run's options in place of `**flags`. One that is not given is None."""
    words, *own, _ = inspect.signature(function).parameters.values()
    flags = [_parameter(name, option) for name, option in OPTIONS.items() if option.flag]
    function.__signature__ = inspect.Signature([words, *flags, *own])
    return function


@_with_run_options
def command(
    words: Annotated[list[str] | None, typer.Argument(metavar="STUDY | -- COMMAND", hidden=True)] = None,
    as_json: Annotated[bool, _flag("--json", "Print the result as one JSON object.")] = False,
    quiet: Annotated[bool, _flag("--quiet", "Show no progress.")] = False,
    var: Annotated[list[str] | None, _option("NAME=RANGE", "With no study: a variable. Repeat it.")] = None,
    output: Annotated[
        list[str] | None, _option("NAME=TEXT", "With no study: the number after TEXT on stdout. Repeat it.")
    ] = None,
    minimize: Annotated[
        list[str] | None, _option("EXPR", "With no study: what to make least. Repeat it.")
    ] = None,
    maximize: Annotated[list[str] | None, _option("EXPR", "With no study: what to make greatest.")] = None,
    constraint: Annotated[list[str] | None, _option("EXPR", "With no study: a condition. Repeat it.")] = None,
    **flags: Any,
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
    with exiting_on_signal():
        # Imported late, which keeps --help quick and a signal during the imports clean.
        from asyncglob.cli.foreground import run_study
        from asyncglob.cli.inline import inline_study
        from asyncglob.engine.settings import Settings, checked

        if var:
            study = inline_study(
                words or [], var, output or [], constraint or [], minimize=minimize, maximize=maximize
            )
        else:
            study = _from_file(
                words, output=output, constraint=constraint, minimize=minimize, maximize=maximize
            )
        settings = study.settings | {"progress": not quiet}
        for name, value in flags.items():
            if value is not None:
                # The folder is shown as it was typed.
                as_typed = OPTIONS[name].kind is Kind.FOLDER
                settings[name] = value if as_typed else checked(OPTIONS[name], value, _flag_name(name))
        if not Settings(settings).can_stop:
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
