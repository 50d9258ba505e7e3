"""[data] as the constants of formulas."""

from pathlib import Path
from typing import Any

from asyncglob.study.source import Source
from asyncglob.study.tables import StudyFile


def read_data(tables: StudyFile, source: Source, base: Path) -> dict[str, Any]:
    return dict(tables.data)
