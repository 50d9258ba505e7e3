"""[simulator] and [outputs] as an adapter. Each is imported only if the study uses it."""

import os
import re
import unicodedata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from asyncglob.study.paths import beside
from asyncglob.study.source import Source
from asyncglob.study.tables import StudyFile
from asyncglob_adapters.simulator import Adapter
from asyncglob_base.errors import SetupError

if TYPE_CHECKING:
    from asyncglob_adapters.command import Command

# The key that chooses an adapter, and the further keys that it takes.
KEYS = {
    "command": ("templates", "files", "stdin", "env", "timeout", "fail_on", "cancel", "format", "delimiters"),
    "url": ("headers", "cert", "poll", "cancel", "umbridge", "config", "timeout", "max_outage"),
    "queue": ("lease", "timeout", "max_outage"),
    "dask": ("max_outage",),
    "slurm": ("max_outage",),
}
# A no-break space, curly quotes, and a dash where an option's hyphen should be.
_TYPESET = re.compile("[\u00a0\u201c\u201d\u201e]| [\u2013\u2014\u2018]")


def check_keys(tables: StudyFile, source: Source) -> None:
    """Refuse keys that do not go together."""
    given = tables.simulator.given()
    chosen = [key for key in KEYS if key in given]
    if not chosen:
        raise source.mistake(("simulator",), "give a command, a url or a queue")
    if len(chosen) > 1 and (len(chosen) > 2 or chosen[0] != "command" or "url" in chosen):
        raise source.mistake(("simulator", chosen[-1]), f"cannot go with {chosen[-2]}; keep one of the two")
    if chosen in (["dask"], ["slurm"]):
        raise source.mistake(("simulator", chosen[0]), "needs a command to run on the cluster")
    if chosen == ["queue"] and tables.outputs:
        raise source.mistake(("outputs",), "needs a command; a queue without one gets its outputs by name")
    for key in given:
        takers = [adapter for adapter, keys in KEYS.items() if key in keys]
        if takers and not set(takers) & set(chosen):
            raise source.mistake(("simulator", key), f"has no effect without {' or '.join(takers)}")


def build_simulator(tables: StudyFile, base: Path) -> Adapter:
    table = tables.simulator
    if table.url is not None:
        from asyncglob_adapters.http import Http

        given = table.given(*KEYS["url"])
        if table.cert:
            cert = [table.cert] if isinstance(table.cert, str) else table.cert
            files = [path if path.startswith("${") else base / beside(base, path) for path in cert[:2]]
            given["cert"] = [*files, *cert[2:]]
        return Http(table.url, outputs=_outputs(tables), **given)
    command = None if table.command is None else build_command(tables, base)
    if table.queue is not None:
        from asyncglob_adapters.file_queue import FileQueue

        keys = [key for key in KEYS["queue"] if command is None or key != "timeout"]
        return FileQueue(base / beside(base, table.queue), command, **table.given(*keys))
    assert command is not None
    if table.dask is not None:
        from asyncglob_adapters.dask import Dask

        return Dask(command, table.dask, **table.given(*KEYS["dask"]))
    if table.slurm is not None:
        from asyncglob_adapters.slurm import Slurm

        if misplaced := {"command", "timeout", "max_outage"}.intersection(table.slurm):
            raise SetupError(f"slurm.{min(misplaced)} is no option of sbatch; it belongs under [simulator]")
        options: dict[str, Any] = table.slurm
        return Slurm(command, **options, **table.given(*KEYS["slurm"]))
    return command


def build_command(tables: StudyFile, base: Path) -> "Command":
    from asyncglob_adapters.command import Command

    table = tables.simulator
    given = table.given("command", *KEYS["command"])
    if isinstance(table.command, str):
        _check_typing(table.command, base)
    if table.templates:
        given["templates"] = {target: beside(base, path) for target, path in table.templates.items()}
    if table.files:
        files = [table.files] if isinstance(table.files, str) else table.files
        given["files"] = [beside(base, path) for path in files]
    if table.stdin:
        given["stdin"] = beside(base, table.stdin)
    return Command(**given, outputs=_outputs(tables), base=base)


def _outputs(tables: StudyFile) -> dict[str, Any] | None:
    readers = {name: output.given() for name, output in tables.outputs.items()}
    for reader in readers.values():
        reader.pop("unit", None)  # it is the problem's, and no change to how the output is read
    return readers or None


def _check_typing(command: str, base: Path) -> None:
    """Slips that would reach the program as other words than those that its user sees."""
    if found := _TYPESET.search(command):
        name = unicodedata.name(found[0][-1]).lower()
        raise SetupError(
            f"command: it holds a typeset character ({name}), as text copied from a document does. "
            "Retype it or, if it is meant, give the command as a list of words."
        )
    for word in command.split() if os.name != "nt" else ():
        if "\\" in word and os.path.isfile(base / word.replace("\\", "/")):
            raise SetupError(f"command: on this system, write the path {word} with / in place of \\")
