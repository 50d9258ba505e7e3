"""Finding a program before the first trial, and saying why it would not start."""

import os
import shutil
import sys
from pathlib import Path

from asyncglob_base.errors import SetupError


def find_program(name: str, base: Path, search_path: str) -> str:
    """The absolute path of a program beside the study or on `search_path`."""
    # Links are not followed: a virtual environment's Python, for one, must be called by its own path.
    beside = os.path.abspath(base / os.path.expanduser(name))
    is_bare = not os.path.dirname(name)
    found = shutil.which(beside) or (shutil.which(name, path=search_path) if is_bare else None)
    if found is None and name in ("python", "python3"):
        found = shutil.which("python3", path=search_path) or sys.executable
    if found:
        _check_script(found)
        return os.path.abspath(found)
    if os.path.isfile(beside):
        interpreter = "python" if name.endswith(".py") else "sh"
        raise SetupError(
            f"the program {beside} is not executable. Run `chmod +x` on it, "
            f"or name its interpreter first, as in `{interpreter} {name}`."
        )
    places = f"in {base} and on PATH ({search_path})" if is_bare else f"at {beside}"
    hint = " In a list each item is one word; a chain is a list of lists." if " " in name else ""
    raise SetupError(f"the program {name!r} was not found. Looked {places}.{hint}")


def _check_script(path: str) -> None:
    """The system reports each of these faults as if the script itself were missing or corrupt."""
    if os.name == "nt":
        return
    try:
        with open(path, "rb") as file:
            start = file.read(256)
    except OSError:
        return  # a program may be executable and yet not readable
    line = start.partition(b"\n")[0]
    if line.startswith(b"#!"):
        if line.endswith(b"\r"):
            raise SetupError(f"the script {path} has Windows line ends (CRLF); save it with LF")
        interpreter = os.fsdecode(b"".join(line[2:].split()[:1]))
        if not os.path.exists(interpreter):
            raise SetupError(
                f"the script {path} asks for {interpreter!r} on its first line, which is missing"
            )
    elif start.startswith(b"\xef\xbb\xbf#!"):
        raise SetupError(f"the script {path} begins with a byte-order mark; save it without one")
    elif b"\0" not in start:
        raise SetupError(
            f"the script {path} has no first line such as #!/bin/sh. Add one, or name its interpreter first."
        )
