"""The keys of a study file and their types. The JSON Schema for editors is made from these models.

Values are judged by whatever takes them (a variable, an adapter, the engine), so that a rule stands once.
"""

from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, create_model

from asyncglob.engine.options import OPTIONS, Keep, Kind, Option, explain

Scalar = bool | int | float | str
Number = int | float
Duration = float | str
Point = dict[str, Any] | list[Scalar]


def _key(description: str, **limits: Any) -> Any:
    return Field(None, description=description, **limits)


class Table(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", frozen=True, defer_build=True)

    heading: ClassVar[str]
    """Where such a table stands, for a key that has strayed from it."""

    def given(self, *names: str) -> dict[str, Any]:
        """The keys that the user wrote, or those of `names`, so that every default stays with its owner."""
        return self.model_dump(exclude_unset=True, include=set(names) or None)


class FileTable(Table):
    heading = "in a table's { file = ... }"

    file: str = Field(description="A table as a spreadsheet saves it, beside the study.", min_length=1)
    columns: list[str] | None = _key("The names of the columns, if the file has no header.")
    decimal_comma: bool | None = _key("Whether 1,250 has decimals, if the file does not show it.")
    encoding: str | None = _key("The code page of a file that is not in Unicode.")


Items = list[Scalar | dict[str, Scalar]] | FileTable


class VariableTable(Table):
    heading = "in a variable's { }"

    low: Number | list[Number] | None = _key("The least value; with `count`, it may be a list.")
    high: Number | list[Number] | None = _key("The greatest value; with `count`, it may be a list.")
    log: bool | None = _key("Search on a log scale.")
    integer: bool | None = _key("Whole numbers only.")
    step: Number | None = _key("Only low, low + step, low + 2 step, and so on.")
    choices: Items | None = _key(
        "In place of low and high: labels, numbers, or a catalogue with properties, inline or in a file."
    )
    permutation: Items | None = _key("In place of low and high: items to be put in order.")
    count: int | None = _key("Makes it an array of so many, used as name[0], name[1] and so on.", ge=1)
    unit: str | None = _key("Shown beside its value.")


class DerivedTable(Table):
    heading = "in a derived value's { }"

    formula: str | None = _key("An expression of variables, data, outputs and the derived values above it.")
    unit: str | None = _key("Shown beside its value.")


Formula = str | Number | list[Number]


class FitTable(Table):
    heading = "under [[fit]]"

    simulated: str | None = _key("The output, or an expression, that should match the measurements.")
    measured: Formula | None = _key("The measurements, such as a column of a table under [data].")
    simulated_at: Formula | None = _key("The simulated curve's axis. It is interpolated onto `measured_at`.")
    measured_at: Formula | None = _key("Where the measurements were taken.")
    sigma: Formula | None = _key("The measurements' standard deviation, by which each residual is divided.")


class OutputTable(Table):
    heading = "in an output's { }"

    file: str | None = _key("The file to read, in the trial's folder. Default: stdout.")
    after: str | list[str] | None = _key(
        "Read what follows the last occurrence of this text. Of a list, each is sought after the one before."
    )
    line: int | None = _key("Lines below `after`; without it, the line from 1, or from -1 at the end.")
    column: int | str | None = _key(
        "The word on that line, from 1; a column's heading; or * for every number."
    )
    regex: str | None = _key("Read the first group of this regular expression's last match.")
    key: str | None = _key("A dotted path into JSON, such as results.f or modes[*].hz. A list is an array.")
    each: bool | None = _key("Read an array, with an element for every occurrence of `after` or `regex`.")
    rows: int | str | None = _key('Read an array down a column: so many rows, or "all" to the table\'s end.')
    step: int | None = _key("Read after this step of a chain, counted from 1. Default: the last.")
    decimal_comma: bool | None = _key("The number is written as 1,5.")
    spice_suffixes: bool | None = _key("The number may end in k, Meg, u and the like.")
    unit: str | None = _key("Shown beside its value.")


class SimulatorTable(Table):
    heading = "under [simulator]"

    command: str | list[str | list[str]] | None = _key(
        "The program and its arguments, with {{name}} placeholders. A list of lists is a chain of steps."
    )
    templates: dict[str, str] | None = _key(
        "Files to write for each trial: name = template beside the study."
    )
    files: list[str] | str | None = _key("Files and folders to copy into each trial's folder.")
    stdin: str | None = _key("A file, with placeholders, to feed to the program.")
    env: dict[str, Scalar] | None = _key("Environment variables to add.")
    timeout: Duration | None = _key('The longest that a trial may take: seconds, or text such as "5m".')
    fail_on: str | list[str] | None = _key("Text that marks a trial as failed when the program prints it.")
    cancel: str | list[str | list[str]] | None = _key(
        "A command, or with `url` a route, that stops a trial's job."
    )
    format: Literal["dakota", "dakota-aprepro", "nomad"] | None = _key(
        "Run a driver written for Dakota or NOMAD."
    )
    delimiters: list[str] | str | None = _key('What surrounds a placeholder. Default: ["{{", "}}"].')
    queue: str | None = _key("A shared folder from which `asyncglob worker` takes the trials.", min_length=1)
    lease: Duration | None = _key("How long a queue's worker may be silent before its job goes back.")
    dask: str | dict[str, Any] | None = _key("A Dask scheduler's address, or dask-jobqueue settings.")
    slurm: dict[str, Scalar | list[Scalar]] | None = _key(
        "Run each trial as a SLURM job: sbatch's long options, and `setup`, lines of shell to run first."
    )
    url: str | list[str] | None = _key("Where to post the variables as JSON, in place of a command.")
    headers: dict[str, str] | None = _key("HTTP headers. ${NAME} is read from the environment.")
    cert: str | list[str] | None = _key("A client certificate: a PEM file, or [certificate, key, password].")
    poll: str | None = _key("The route to ask for a submitted job's result.")
    umbridge: str | None = _key("The name of a UM-Bridge model at `url`.")
    config: dict[str, Any] | None = _key("The UM-Bridge model's configuration.")
    max_outage: Duration | None = _key(
        "How long a remote simulator may be out of reach before the run stops."
    )


_IN_TOML: dict[Kind, tuple[Any, dict[str, Any]]] = {
    Kind.SWITCH: (bool, {}),
    Kind.WHOLE: (int, {}),
    Kind.BUDGET: (int, {}),
    Kind.NUMBER: (FiniteFloat | list[FiniteFloat], {}),
    Kind.DURATION: (Duration, {}),
    Kind.KEEP: (Keep, {}),
    Kind.METHOD: (str | dict[str, Any], {}),
    Kind.FOLDER: (str, {"min_length": 1}),
    Kind.POINTS: (Point | list[Point], {}),
    Kind.RESULTS: (str, {"min_length": 1}),
}


def _run_key(option: Option) -> Any:
    hint, limits = _IN_TOML[option.kind]
    return hint | None, _key(explain(option), **limits, **{"ge": option.least} if hint is int else {})


class _UnderRun(Table):
    heading = "under [run]"


if TYPE_CHECKING:
    RunTable = _UnderRun
else:
    RunTable = create_model(
        "RunTable", __base__=_UnderRun, **{name: _run_key(each) for name, each in OPTIONS.items() if each.key}
    )


class StudyFile(Table):
    """An asyncglob study."""

    heading = "at the top of the file, before any [table]"

    description: str | None = _key("What the problem is, for the report.")
    minimize: str | list[str] | None = _key("The output or expression to make least, or a list of them.")
    maximize: str | list[str] | None = _key("The output or expression to make greatest, or a list of them.")
    constraints: list[str] | str = Field([], description='Conditions such as "abs(tip) <= 5".')
    variables: dict[
        str, VariableTable | Annotated[list[Number], Field(min_length=2, max_length=2)] | Scalar
    ] = Field(description="Each is [low, high], a table, or a constant.")
    data: dict[str, Scalar | list[Any] | dict[str, Any]] = Field(
        {}, description='Constants for formulas: numbers, lists, or tables such as { file = "scope.csv" }.'
    )
    derived: dict[str, str | DerivedTable] = Field(
        {}, description="Formulas by name. One that uses no output can be a placeholder."
    )
    fit: list[FitTable] | FitTable | None = _key("In place of minimize: each measured series to be matched.")
    simulator: SimulatorTable = Field(description="How to run a trial.")
    outputs: dict[str, OutputTable] = Field(
        {}, description="Where each output is read. Default: the last line of stdout."
    )
    run: RunTable = Field(default_factory=lambda: RunTable(), description="When to stop, and how to search.")
