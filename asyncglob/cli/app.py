"""The table of commands, and the dispatch from arguments to an exit status."""

import importlib
from contextlib import nullcontext
from typing import Annotated

import typer

from asyncglob import __version__
from asyncglob.cli.streams import guarded_streams, note, showing_warnings
from asyncglob_base.errors import SetupError, SimulatorOutage

COMMANDS = {
    "init": "Write a starter study from a deck's placeholders.",
    "check": "Run one trial, and show what went in and what was read.",
    "run": "Optimise a study, or go on with its run.",
    "status": "Show how a run stands, live or ended.",
    "cancel": "Cancel the remote jobs that a dead run has left out.",
    "export": "Print a run's trials as CSV or JSON Lines.",
    "report": "Write a run's report as one HTML file.",
    "worker": "Serve a study's file queue.",
    "bench": "Compare methods and peers on test suites.",
}
_LOGGING = ("cancel", "check", "run", "worker")  # the others log nothing, so they skip that import
NO_RESULT, MISTAKE = 1, 2


def dispatch(arguments: list[str]) -> int:
    chosen = next((word for word in arguments if not word.startswith("-")), None)
    with guarded_streams(), showing_warnings() if chosen in _LOGGING else nullcontext():
        try:
            _build(chosen)(arguments, prog_name="asyncglob")
        except SystemExit as ending:
            return int(ending.code or 0)
        except SetupError as error:
            note(f"error: {error}")
            return MISTAKE
        except SimulatorOutage as error:
            note(f"error: {error}")
            return NO_RESULT
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            note(f"error: {place}{error.strerror or error}")
            return MISTAKE
    return 0


def _build(chosen: str | None) -> typer.Typer:
    """Only the chosen command is imported, so that it does not wait for the others' libraries."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,  # Rich would read [tables] in the help and in errors as markup
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    for name, summary in COMMANDS.items():
        command = importlib.import_module(f"{__package__}.{name}").command if name == chosen else lambda: None
        app.command(name, short_help=summary)(command)
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"asyncglob {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    """Find the global optimum of an expensive simulation. Start with init, then check, then run."""
