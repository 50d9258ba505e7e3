"""Writing and removing files that another machine may be reading."""

import json
import os
import secrets
from contextlib import suppress
from pathlib import Path
from typing import Any


def publish(path: Path, content: Any, *, durable: bool = False) -> None:
    """Write JSON so that a reader sees all of it or none."""
    draft = path.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("w", encoding="ascii") as file:
            file.write(json.dumps(content, indent=2) + "\n")
            if durable:
                file.flush()
                os.fsync(file.fileno())
        draft.replace(path)
    except OSError:
        discard(draft)
        raise


def discard(path: Path) -> None:
    """Remove a file if that can be done now. Windows refuses while an editor has it open."""
    with suppress(OSError):
        path.unlink()
