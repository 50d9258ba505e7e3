"""Global optimisation of expensive black-box simulations.

The names below are public, and nothing else is. Each is imported on first use, so that commands which need
no numerics start at once.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from asyncglob import interval, methods
    from asyncglob.api import cancel_jobs, least_squares, load, minimize, optimize, start
    from asyncglob.engine.run import Run
    from asyncglob.integrations.optuna_sampler import OptunaSampler as OptunaSampler
    from asyncglob.integrations.scipy_minimize import scipy_method
    from asyncglob.problem.result import Result
    from asyncglob.problem.trial import Trial
    from asyncglob.problem.variables import Choice, Integer, Permutation, Real
    from asyncglob.search.search import Search
    from asyncglob_adapters.command import Command
    from asyncglob_adapters.dask import Dask
    from asyncglob_adapters.file_queue import FileQueue
    from asyncglob_adapters.http import Http
    from asyncglob_adapters.simulator import Job, Simulator
    from asyncglob_adapters.slurm import Slurm
    from asyncglob_base.errors import SetupError, SimulatorError, SimulatorOutage

__version__ = "0.1.0"

# OptunaSampler is public too, but needs an extra, so `import *` leaves it out.
__all__ = [
    "Choice", "Command", "Dask", "FileQueue", "Http", "Integer", "Job", "Permutation", "Real", "Result",
    "Run", "Search", "SetupError", "Simulator", "SimulatorError", "SimulatorOutage", "Slurm", "Trial",
    "cancel_jobs", "interval", "least_squares", "load", "methods", "minimize", "optimize", "scipy_method",
    "start",
]  # fmt: skip

_HOMES = {
    "asyncglob.api": ("cancel_jobs", "least_squares", "load", "minimize", "optimize", "start"),
    "asyncglob.engine.run": ("Run",),
    "asyncglob.integrations.optuna_sampler": ("OptunaSampler",),
    "asyncglob.integrations.scipy_minimize": ("scipy_method",),
    "asyncglob.problem.result": ("Result",),
    "asyncglob.problem.trial": ("Trial",),
    "asyncglob.problem.variables": ("Choice", "Integer", "Permutation", "Real"),
    "asyncglob.search.search": ("Search",),
    "asyncglob_adapters.command": ("Command",),
    "asyncglob_adapters.dask": ("Dask",),
    "asyncglob_base.errors": ("SetupError", "SimulatorError", "SimulatorOutage"),
    "asyncglob_adapters.file_queue": ("FileQueue",),
    "asyncglob_adapters.http": ("Http",),
    "asyncglob_adapters.slurm": ("Slurm",),
    "asyncglob_adapters.simulator": ("Job", "Simulator"),
}


def __getattr__(name: str) -> Any:
    if name in ("interval", "methods"):
        return importlib.import_module(f"{__name__}.{name}")
    for module, names in _HOMES.items():
        if name in names:
            globals()[name] = found = getattr(importlib.import_module(module), name)
            return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
