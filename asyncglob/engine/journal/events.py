"""A run's events, for the host's logging and for `log.jsonl` in the run folder."""

import contextlib
import logging
from pathlib import Path
from typing import Any, Literal

import structlog

from asyncglob_base.log import get_logger

LOG = "log.jsonl"
_STAMP = structlog.processors.TimeStamper(fmt="iso")
_RENDER = structlog.processors.JSONRenderer()


class Events:
    def __init__(self) -> None:
        self.folder: Path | None = None
        self._host = get_logger()
        self.verbose = structlog.is_configured() or logging.getLogger("asyncglob").isEnabledFor(logging.DEBUG)
        """Whether anyone listens to debug events. Building one costs as much as a quick trial does."""

    def emit(self, level: Literal["debug", "info", "warning"], event: str, **fields: Any) -> None:
        getattr(self._host, level)(event, **fields)
        if self.folder is not None and level != "debug":
            line = _RENDER(None, level, _STAMP(None, level, {"level": level, "event": event, **fields}))
            # The log is a convenience, and must never end a run.
            with contextlib.suppress(OSError), (self.folder / LOG).open("a", encoding="utf-8") as file:
                print(line, file=file)
