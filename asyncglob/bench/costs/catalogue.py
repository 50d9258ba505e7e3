"""The measurements by name."""

import importlib
from collections.abc import Callable, Iterable, Iterator

from asyncglob.bench.names import expand
from asyncglob.bench.table import Table

# name: (its module, its function). These give rows of one table of ratios.
RATIOS = {
    "ask-tell": ("search", "ask_tell"),
    "growth": ("search", "growth"),
    "engine": ("engine", "engine"),
    "command": ("engine", "command"),
    "auto": ("search", "auto"),
    "auto-growth": ("search", "auto_growth"),
    "auto-outputs": ("search", "auto_outputs"),
    "auto-linear": ("search", "auto_linear"),
    "compiling": ("engine", "compiling"),
    "startup": ("engine", "startup"),
    "busy": ("workers", "busy"),
    "resume": ("engine", "resume"),
    "size": ("size", "size"),
    "auto-resume": ("resuming", "auto_resume"),
}
# name: its module, whose `measure` gives a table of its own
TABLES = {
    "http": "http_in_flight",
    "interval": "interval_methods",
    "standard-errors": "standard_errors",
    "yagi-front": "yagi_front",
}
GROUPS = {
    "cost": [
        "ask-tell",
        "growth",
        "engine",
        "command",
        "auto",
        "auto-growth",
        "auto-outputs",
        "auto-linear",
        "startup",
        "compiling",
    ]
}


def measure(names: Iterable[str], starting: Callable[[str], None]) -> Iterator[Table]:
    chosen = expand(names, "measure", [*RATIOS, *TABLES], GROUPS)
    rows: list[list[str]] = []
    for name in filter(RATIOS.__contains__, chosen):
        starting(name)
        module, function = RATIOS[name]
        rows += map(list, getattr(importlib.import_module(f"{__package__}.{module}"), function)())
    if rows:
        yield Table("The solver's own costs", ["measured", "figure", "against", "its figure", "ratio"], rows)
    for name in filter(TABLES.__contains__, chosen):
        starting(name)
        yield importlib.import_module(f"asyncglob.bench.{TABLES[name]}").measure()
