"""A `Command` with every file that it needs, for a machine that shares no disk with this one."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

from asyncglob_adapters.command.adapter import Command
from asyncglob_adapters.command.plan import Plan
from asyncglob_adapters.command.recipe import Recipe, tidy
from asyncglob_base.errors import SetupError
from asyncglob_base.formats.text import describe_size

MAX_PACKED = 2**30


@dataclass(frozen=True, slots=True)
class PackedCommand:
    """It can be pickled. Programs on PATH and absolute paths in the command are looked up on arrival."""

    recipe: Recipe
    contents: dict[str, tuple[bytes | None, int]]
    """The bytes and the mode of each file, by its path from the study's folder. A folder has no bytes."""

    def unpack(self, folder: Path) -> Command:
        """Write the files under `folder`, which must outlive the command. One copy serves many trials."""
        # The study's folder is put deep enough for ../common/mesh.dat to stay inside.
        depth = max((name.split("/").count("..") for name in self.contents), default=0)
        base = folder.absolute().joinpath(*["_"] * depth)
        base.mkdir(parents=True, exist_ok=True)
        for name, (data, mode) in self.contents.items():
            path = Path(os.path.normpath(base / name))
            (path if data is None else path.parent).mkdir(parents=True, exist_ok=True)
            if data is not None:
                path.write_bytes(data)
                path.chmod(mode | 0o600)
        command = Command.__new__(Command)
        command._recipe, command._plan = replace(self.recipe, base=base), None
        return command


def pack(command: Command) -> PackedCommand:
    """Read the templates, the files, and the scripts beside the study that the command names."""
    recipe = command._recipe
    plan = Plan(recipe)
    named = [path for name, path in plan.named.items() if not os.path.isabs(name)]
    paths = [*plan.copies.values(), *plan.sources.values(), *named]
    size = sum(path.stat().st_size for path in paths)
    if size > MAX_PACKED:
        raise SetupError(
            f"the command's files come to {describe_size(size)}, and at most {describe_size(MAX_PACKED)} "
            "can travel with it. Put the large ones on the other machines and name them by absolute path."
        )

    def relative(name: str | Path) -> str:
        return tidy(os.path.relpath(recipe.base / name, recipe.base))

    contents = {
        relative(path): (None if path.is_dir() else path.read_bytes(), path.stat().st_mode & 0o777)
        for path in paths
    }
    prefix = f"{recipe.base}{os.sep}"
    scripts = {str(path) for path in named}
    steps, cancel = (
        tuple(
            replace(
                step, words=tuple(f"./{w.removeprefix(prefix)}" if w in scripts else w for w in step.words)
            )
            for step in chain
        )
        for chain in (recipe.steps, recipe.cancel)
    )
    moved = replace(
        recipe,
        steps=steps,
        cancel=cancel,
        templates={target: relative(source) for target, source in recipe.templates.items()},
        files=tuple(map(relative, recipe.files)),
        stdin=recipe.stdin and relative(recipe.stdin),
    )
    return PackedCommand(moved, contents)
