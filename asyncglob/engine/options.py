"""The options of a run, each declared once.

A line of `Arguments` is the keyword of `optimize`, the key under a study's [run] and the flag of
`asyncglob run`. `settings.py` checks the values. This module imports no numerics, which keeps --help quick.
"""

import enum
import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, TypedDict

from asyncglob_base.formats.durations import Duration

if TYPE_CHECKING:
    from asyncglob.problem.trial import Trial
    from asyncglob.search.catalogue import MethodLike

Keep = Literal["best", "all", "none"]


class Kind(enum.Enum):
    """How a value is checked, and how it is written in a study and on the command line."""

    SWITCH = enum.auto()
    WHOLE = enum.auto()
    BUDGET = enum.auto()
    """Whole. Only Python may give 0, which in a study could be meant as no limit."""
    NUMBER = enum.auto()
    """Or, but for a flag, a list with one for each goal."""
    DURATION = enum.auto()
    KEEP = enum.auto()
    METHOD = enum.auto()
    FOLDER = enum.auto()
    POINTS = enum.auto()
    RESULTS = enum.auto()
    FUNCTION = enum.auto()
    PROBLEM = enum.auto()
    """Goes to `Problem` as it is. A study states it at the top of the file."""


class Option(NamedTuple):
    kind: Kind
    help: str = ""
    """For --help, and for an editor that shows the study's schema."""
    default: Any = None
    least: int = 0
    """Of a whole number."""
    key: bool = False
    """A study takes it under [run]."""
    flag: bool | str = False
    """`asyncglob run` takes it, under its own name or as this flag."""


def _everywhere(kind: Kind, text: str, default: Any = None, least: int = 0) -> Option:
    return Option(kind, text, default, least, key=True, flag=True)


class Arguments(TypedDict, total=False):
    goal: Annotated[str | Sequence[str] | None, Option(Kind.PROBLEM)]
    maximize: Annotated[bool | Sequence[bool], Option(Kind.PROBLEM, default=False)]
    constraints: Annotated[Any, Option(Kind.PROBLEM, default=())]
    data: Annotated[Mapping[str, Any] | None, Option(Kind.PROBLEM)]
    derived: Annotated[Mapping[str, Any] | None, Option(Kind.PROBLEM)]
    fit: Annotated[Any, Option(Kind.PROBLEM)]
    description: Annotated[str | None, Option(Kind.PROBLEM)]

    max_trials: Annotated[
        int | None, _everywhere(Kind.BUDGET, "Stop after this many trials, earlier ones included.", least=1)
    ]
    max_time: Annotated[
        Duration | None,
        _everywhere(Kind.DURATION, "Stop after this long: seconds, or text such as 30m or 8h."),
    ]
    target: Annotated[
        float | Sequence[float] | None, _everywhere(Kind.NUMBER, "Stop at a feasible value this good.")
    ]
    stall: Annotated[
        int | None, Option(Kind.WHOLE, "Stop after this many trials with no gain.", least=1, key=True)
    ]
    callback: Annotated["Callable[[Trial], Any] | None", Option(Kind.FUNCTION)]

    workers: Annotated[
        int | None,
        _everywhere(Kind.WHOLE, "Trials at once. Default: the usable cores for a local command.", least=1),
    ]
    processes: Annotated[bool, Option(Kind.SWITCH, default=False)]
    method: Annotated[
        "MethodLike", _everywhere(Kind.METHOD, "A name, or text such as 'adaptive(r=4)'.", "auto")
    ]
    seed: Annotated[int, _everywhere(Kind.WHOLE, "With one worker, the same seed gives the same trials.", 0)]
    noisy: Annotated[
        bool | None,
        _everywhere(Kind.SWITCH, "A design gives another answer each time: optimise and report its mean."),
    ]

    timeout: Annotated[
        Duration | None,
        _everywhere(Kind.DURATION, "The longest that a trial may take. It overrides the simulator's own."),
    ]
    retries: Annotated[int, Option(Kind.WHOLE, "How often to try a failed trial again.", 0, key=True)]
    max_failures: Annotated[
        int, Option(Kind.WHOLE, "Stop when this many trials fail in a row.", 10, least=1, key=True)
    ]

    journal: Annotated[
        str | os.PathLike[str] | None,
        Option(
            Kind.FOLDER, "The run folder. Default: the study's name, ending in .run.", key=True, flag="--out"
        ),
    ]
    keep: Annotated[Keep, Option(Kind.KEEP, "Which trials' folders stay.", "best", key=True)]
    retry_failed: Annotated[bool, Option(Kind.SWITCH, "Run the failed trials again.", False, flag=True)]
    accept_changes: Annotated[
        bool,
        Option(Kind.SWITCH, "Keep the old trials although the deck or command changed.", False, flag=True),
    ]
    leave_jobs: Annotated[
        bool,
        _everywhere(Kind.SWITCH, "When stopped early, let remote jobs run on, to be collected later.", False),
    ]

    x0: Annotated[Any, Option(Kind.POINTS, "A point, or points, to try first.", key=True)]
    known: Annotated[
        Any,
        _everywhere(Kind.RESULTS, "Earlier results, taken without running them: a table or a run folder."),
    ]
    progress: Annotated[bool, Option(Kind.SWITCH, default=False)]


OPTIONS: dict[str, Option] = {name: hint.__metadata__[0] for name, hint in Arguments.__annotations__.items()}


def explain(option: Option) -> str:
    """The option's help, with its default."""
    plain = option.default is None or option.kind is Kind.SWITCH
    return option.help if plain else f"{option.help} Default: {option.default}."
