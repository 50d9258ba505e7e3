"""`asyncglob init`: write a starter study from a deck's placeholders."""

import json
import os
import re
import shlex
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from asyncglob.cli.run import default_budget
from asyncglob.cli.streams import show
from asyncglob.study.document import spell
from asyncglob_base.errors import SetupError

_TEMPLATE_ENDINGS = (".tmpl", ".template", ".tpl")
# Only where the ending leaves little doubt: .inp or .in could be for any of a dozen solvers.
_PROGRAMS = {".cir": "ngspice -b", ".py": "python", ".sh": "sh", ".jl": "julia", ".r": "Rscript"}

_STUDY = """\
#:schema {schema}
# Fill in the lines marked TODO. `asyncglob check` then tries one trial, and `asyncglob run` optimises.

# What to optimise: an output, or an expression of outputs and variables. With one output it can be left out.
# minimize = "mass"                    # or maximize
# constraints = ["stress <= 250"]
# To match measurements, write [data] and [[fit]] tables instead: see "Calibrate a model" in the manual.

[variables]
{variables}
# Other kinds:
# c = {{ low = 0.1, high = 100, log = true }}
# turns = {{ low = 2, high = 15, integer = true }}
# gap = {{ low = 1, high = 3, step = 0.25 }}
# metal = {{ choices = ["steel", "aluminium"] }}
# load = 500                           # a constant

[simulator]
# Each trial runs in a new folder, with every {{{{name}}}} in the command and the templates filled in.
{simulator}
# files = ["mesh/"]                    # copied into each trial's folder
# stdin = "keys.txt"                   # fed to the program
# timeout = "10m"                      # a trial that takes longer fails
# fail_on = "Convergence failed"       # so does one that prints this

[outputs]
# TODO: say where the results are. `asyncglob check` suggests lines for this table.
# With none, the program's last line must be one number or a JSON object.
# mass = {{ after = "total mass =" }}                     # the number after this text on stdout
# stress = {{ file = "out.txt", line = -1, column = 2 }}  # the second word of a file's last line
# tip = {{ file = "out.txt", after = "DISPLACEMENTS", line = 2, column = 3 }}  # word 3, two lines below
# drag = {{ file = "out.json", key = "results.drag" }}
# gain = {{ after = "gain =", each = true }}              # an array: the number after every such text
# volts = {{ file = "out.csv", column = "v", rows = "all" }}  # an array: a table's column

[run]
max_trials = {budget}
# max_time = "8h"
# workers = 4                          # trials at once; by default, the usable cores
"""


def command(
    decks: Annotated[
        list[Path] | None,
        typer.Argument(metavar="DECK", help="Input files with {{name}} in place of each value to vary."),
    ] = None,
    out: Annotated[Path, typer.Option("--out", "-o", metavar="FILE", help="The study to write.")] = Path(
        "study.toml"
    ),
    delimiters: Annotated[
        str | None,
        typer.Option(metavar="'OPEN CLOSE'", help="The deck's own delimiters, such as '{ }' for dprepro."),
    ] = None,
) -> None:
    """Write a commented starter study, with a variable for each placeholder. It never overwrites a file."""
    templates = _templates(decks or [], out.parent)
    variables = _variables(_placeholders(decks, delimiters) if decks else ["x", "y"])
    names = list(variables)
    text = _STUDY.format(
        schema=Path(str(files("asyncglob.study") / "study.schema.json")).as_uri(),
        variables="\n".join(_entry(name, variable) for name, variable in variables.items()),
        simulator="\n".join(_simulator(templates, delimiters)),
        budget=default_budget(sum(variable.count or 1 for variable in variables.values())),
    )
    try:
        with open(out, "x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise SetupError(f"{out} exists already, and is left as it is. Name another with --out.") from None
    except OSError as error:
        with suppress(OSError):
            out.unlink()  # half a study would stand in the way of the next try
        raise SetupError(f"cannot write {out}: {error.strerror}") from None
    show(f"Wrote {out}, with the variable{'s' * (len(names) > 1)} {', '.join(names)}.")
    show(f"Fill in the lines marked TODO, then try one trial: asyncglob check {shlex.quote(str(out))}")


def _placeholders(decks: list[Path], delimiters: str | None) -> list[str]:
    from asyncglob_adapters.command.filling.placeholders import deck_placeholders

    names = [name for deck in decks for name in deck_placeholders(deck, delimiters)]
    if not names:
        single = [] if delimiters else deck_placeholders(decks[0], "{ }")
        hint = f" If {{{single[0]}}} is meant as one, add --delimiters '{{ }}'." if single else ""
        raise SetupError(
            f"{decks[0]} has no placeholder. In a copy of it, write {{{{name}}}} in place of each value "
            f"to vary, as in `thickness = {{{{t}}}}`.{hint}"
        )
    return list(dict.fromkeys(names))


@dataclass
class _Variable:
    count: int = 0
    """0 unless it is an array."""
    properties: list[str] = field(default_factory=list)


def _variables(placeholders: list[str]) -> dict[str, _Variable]:
    """half[0] and half[4] are of one array of five, and pipe[3].mm is a property from a catalogue."""
    variables: dict[str, _Variable] = {}
    for text in placeholders:
        indexed = re.fullmatch(r"""([\w.]+)\[\s*(-?\d+)\s*\](?:\.(\w+)|\[["'](.+)["']\])?""", text)
        variable = variables.setdefault(indexed[1] if indexed else text, _Variable())
        if indexed:
            index, wanted = int(indexed[2]), indexed[3] or indexed[4]
            variable.count = max(variable.count, index + 1, -index)
            if wanted and wanted not in variable.properties:
                variable.properties.append(wanted)
    return variables


def _entry(name: str, variable: _Variable) -> str:
    key = spell((name,))
    if variable.properties:
        items = (", ".join(f"{spell((each,))} = {n}" for each in variable.properties) for n in (1, 2))
        choices = ", ".join(f"{{ {item} }}" for item in items)
        return _todo(f"{key} = {{ choices = [{choices}], count = {variable.count} }}", "the catalogue")
    bounds = f"{{ low = 0, high = 1, count = {variable.count} }}" if variable.count else "[0, 1]"
    return _todo(f"{key} = {bounds}", "low and high")


def _templates(decks: list[Path], base: Path) -> dict[str, str]:
    """For each deck, its name in a trial's folder and its path from the study."""
    templates = {}
    for deck in decks:
        target = deck.stem if deck.suffix.lower() in _TEMPLATE_ENDINGS else deck.name
        if target in templates:
            raise SetupError(f"two decks would both be named {target} in a trial's folder")
        try:
            templates[target] = Path(os.path.relpath(deck, base)).as_posix()
        except ValueError:  # on another Windows drive
            templates[target] = deck.absolute().as_posix()
    return templates


def _simulator(templates: dict[str, str], delimiters: str | None) -> list[str]:
    if not templates:
        return [
            _todo('command = "./my-simulator {{x}} {{y}}"', "your program"),
            '# templates = { "deck.inp" = "deck.inp.tmpl" }',
        ]
    first = next(iter(templates))
    program = _PROGRAMS.get(Path(first).suffix.lower())
    words = f"{program or './my-simulator'} {shlex.quote(first)}"
    pairs = ", ".join(f"{_text(target)} = {_text(source)}" for target, source in templates.items())
    return [
        _todo(f"command = {_text(words)}", "is this how you run it?" if program else "your program"),
        f"templates = {{ {pairs} }}",
        *([f"delimiters = [{', '.join(map(_text, delimiters.split()))}]"] if delimiters else []),
    ]


def _todo(line: str, what: str) -> str:
    return f"{line:<37}  # TODO: {what}"


def _text(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
