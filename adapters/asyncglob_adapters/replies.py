"""What a remote simulator says of a trial in JSON: its outputs, or why there are none."""

import json
import re
from contextlib import suppress
from typing import Any

from asyncglob_adapters.simulator import Outputs
from asyncglob_base.errors import SimulatorError
from asyncglob_base.formats.numbers import read_number

MAX_REPLY_BYTES = 16 * 2**20

FAILED_STATES = frozenset(
    {"fail", "failed", "failure", "error", "errored", "cancelled", "canceled", "aborted", "killed", "timeout"}
)


def state_of(reply: Any) -> str | None:
    """The reply's `status` or `state` in lower case, if it has one."""
    if isinstance(reply, dict):
        for field in ("status", "state"):
            if isinstance(state := reply.get(field), str):
                return re.sub(r"[\s-]", "_", state.strip().lower())
    return None


def cause_in(reply: Any) -> str | None:
    """The explanation in a reply that is known to report a failure."""
    if isinstance(reply, dict):
        for field in ("error", "message", "detail", "reason"):
            if cause := reply.get(field):
                return cause_in(cause) or excerpt(cause if isinstance(cause, str) else json.dumps(cause))
    return None


def raise_if_failed(reply: Any) -> None:
    """Raise `SimulatorError` if the reply reports a failure. A numeric `error` is just an output."""
    if not isinstance(reply, dict):
        return
    error, state = reply.get("error"), state_of(reply)
    if state in FAILED_STATES or (error and isinstance(error, str | dict | bool)):
        log = reply.get("log")
        raise SimulatorError(
            cause_in(reply) or f"the simulator reports {state!r}", log[-4000:] if isinstance(log, str) else ""
        )


def outputs_in(reply: Any) -> float | Outputs:
    """A lone number, an object of outputs, or such an object under `outputs` or `result`."""
    if isinstance(reply, dict):
        for envelope in ("outputs", "result"):
            if isinstance(inner := reply.get(envelope), dict):
                reply = inner
                break
        return {name: unquoted(value) for name, value in reply.items()}
    if isinstance(reply, int | float) and not isinstance(reply, bool):
        return reply
    raise SimulatorError(f"expected a number or a JSON object of outputs, not {excerpt(json.dumps(reply))}")


def unquoted(value: Any) -> Any:
    """A number or a list of them that was written as text, as shell scripts do. Anything else stays."""
    if isinstance(value, list) and any(isinstance(item, str) for item in value):
        numbers = [unquoted(item) if isinstance(item, str) else item for item in value]
        return value if any(isinstance(item, str) for item in numbers) else numbers
    if isinstance(value, str) and len(value) < 100:
        with suppress(ValueError):
            return read_number(value.strip())
    return value


def excerpt(text: str, length: int = 500) -> str:
    """The start of a text, on one line."""
    line = " ".join(text[: 4 * length].split())
    return line if len(line) <= length else f"{line[:length]}..."
