"""A user's own module, which is not installed on the workers."""

import os
import signal
from pathlib import Path

from asyncglob_base.errors import SimulatorError


def act(argument):
    if not isinstance(argument, str):
        return {"sum": float(argument.sum())}
    if argument == "diverge":
        raise SimulatorError("it diverged")
    if argument == "bug":
        raise FileNotFoundError("a bug")
    if argument == "crash":
        os._exit(9)
    Path(argument, f"started.{os.getpid()}").touch()
    return signal.pause()
