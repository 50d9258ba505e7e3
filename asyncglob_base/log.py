"""Structured events that follow the host application's logging set-up and never change it."""

import logging
from collections.abc import MutableMapping
from typing import Any

import structlog

logging.getLogger("asyncglob").addHandler(logging.NullHandler())


def get_logger() -> Any:
    """The host's structlog if it has configured one, else the standard "asyncglob" logger.

    Call it when logging starts, not on import, since the host may configure itself later.
    """
    if structlog.is_configured():
        return structlog.get_logger("asyncglob")
    # Unconfigured, structlog would print every event on stdout, where results belong.
    return structlog.wrap_logger(
        logging.getLogger("asyncglob"),
        processors=[structlog.stdlib.filter_by_level, _as_text],
        wrapper_class=structlog.stdlib.BoundLogger,
    )


def _as_text(logger: Any, level: str, event: MutableMapping[str, Any]) -> str:
    return " ".join([str(event.pop("event")), *(f"{name}={value!r}" for name, value in event.items())])
