"""Paths in a study, which may have been written on another system."""

import os
from pathlib import Path

from asyncglob_base.formats.text import as_os_text


def beside(base: Path, written: str) -> str:
    """A path as this system spells it, still relative to `base` if it was."""
    written = as_os_text(written)
    if os.path.lexists(base / written):
        return written
    return os.path.expanduser(written.replace("\\", "/"))
