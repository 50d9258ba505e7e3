"""The table of methods, and the ways in which a user names one."""

import ast
import importlib
from collections.abc import Mapping
from typing import Any

from asyncglob.search.method import MethodOptions
from asyncglob_base.errors import SetupError, suggest

# name: (the folder under `search/` whose options.py defines it, its options class)
METHODS = {
    "auto": ("auto", "Auto"),
    "adaptive": ("scheme", "Adaptive"),
    "nested": ("scheme", "Nested"),
    "evolvent": ("scheme", "Evolvent"),
    "homogeneous": ("homogeneous", "Homogeneous"),
    "diagonal": ("diagonal", "Diagonal"),
    "nelder-mead": ("classical", "NelderMead"),
    "hooke-jeeves": ("classical", "HookeJeeves"),
    "coordinate": ("classical", "Coordinate"),
    "spiral": ("classical", "Spiral"),
    "rosenbrock": ("classical", "Rosenbrock"),
    "gradient": ("classical", "Gradient"),
    "newton": ("classical", "Newton"),
    "kiefer-wolfowitz": ("classical", "KieferWolfowitz"),
    "annealing": ("classical", "Annealing"),
    "genetic": ("classical", "Genetic"),
    "hopfield": ("discrete", "Hopfield"),
    "boltzmann": ("discrete", "Boltzmann"),
    "gomory": ("discrete", "Gomory"),
}

MethodLike = str | MethodOptions | Mapping[str, Any]


def options_class(name: str) -> type[MethodOptions]:
    key = name.strip().lower().replace("_", "-")
    if key not in METHODS:
        raise SetupError(f"there is no method {name!r}. {suggest(name, METHODS)}")
    folder, class_name = METHODS[key]
    found: type[MethodOptions] = getattr(
        importlib.import_module(f"{__package__}.{folder}.options"), class_name
    )
    return found


def resolve(method: MethodLike) -> MethodOptions:
    """Options from "adaptive", "adaptive(r=4, blocks=[2, 2])" or {"name": "adaptive", "r": 4}."""
    if isinstance(method, MethodOptions):
        return method
    if isinstance(method, Mapping) and isinstance(method.get("name"), str):
        return options_class(method["name"])(**{key: value for key, value in method.items() if key != "name"})
    if not isinstance(method, str):
        raise SetupError(f"method must be a name or options such as Adaptive(r=4), not {method!r}")
    name, bracket, rest = method.partition("(")
    return options_class(name)(**_keywords(method, rest) if bracket else {})


def _keywords(text: str, rest: str) -> dict[str, Any]:
    try:
        call = ast.parse(f"method({rest}", mode="eval").body
        if isinstance(call, ast.Call) and not call.args:
            return {
                # A bare word is text, which spares the quotes on a command line.
                str(word.arg): word.value.id
                if isinstance(word.value, ast.Name)
                else ast.literal_eval(word.value)
                for word in call.keywords
            }
    except (SyntaxError, ValueError, TypeError):
        pass
    raise SetupError(f'cannot read the method {text!r}; write it like "adaptive(r=4, blocks=[2, 2])"')


def describe(options: MethodOptions) -> str:
    """The text that `resolve` reads back, with only the options that differ from their defaults."""
    changed = ", ".join(
        f"{key}={value!r}" for key, value in options.model_dump(exclude_defaults=True).items()
    )
    return f"{options.name}({changed})" if changed else options.name
