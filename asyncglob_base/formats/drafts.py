"""Replacing a file so that a reader sees all of it or none, and a full disk does not cost the old one."""

import os
import secrets
from contextlib import suppress
from pathlib import Path


def write_whole(path: Path, content: bytes, *, durable: bool = False) -> None:
    """Write a draft beside `path`, and rename it. With `durable`, the content is on the disk first."""
    draft = path.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        draft.replace(path)
    except BaseException:
        with suppress(OSError):
            draft.unlink()
        raise


def discard_drafts(folder: Path) -> None:
    """Remove the drafts of a writer that was killed. No other may be at work in the folder."""
    for draft in folder.glob(".*.tmp"):
        with suppress(OSError):
            draft.unlink()
