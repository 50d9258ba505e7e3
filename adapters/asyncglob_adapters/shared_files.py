"""Writing and removing files that another machine may be reading."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from asyncglob_base.formats.drafts import write_whole


def publish(path: Path, content: Any, *, durable: bool = False) -> None:
    """Write JSON so that a reader sees all of it or none."""
    write_whole(path, f"{json.dumps(content, indent=2)}\n".encode("ascii"), durable=durable)


def discard(path: Path) -> None:
    """Remove a file if that can be done now. Windows refuses while an editor has it open."""
    with suppress(OSError):
        path.unlink()
