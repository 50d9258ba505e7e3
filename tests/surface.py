"""The public surface as a set of facts, one a line: names, parameters, defaults, flags and study keys.

`python tests/surface.py` prints them. `surface_0.1.0.txt` holds the first release's, less internal members.
"""

import dataclasses
import importlib
import inspect
import json
from importlib.resources import files

import pydantic
import typer

import asyncglob
from asyncglob.cli.app import COMMANDS
from asyncglob.engine.options import OPTIONS


def facts():
    found = {*_flags(), *_study_keys()}
    for prefix, module, more in (
        ("", asyncglob, ["OptunaSampler"]),
        ("methods.", asyncglob.methods, []),
        ("interval.", asyncglob.interval, []),
    ):
        for name in [*module.__all__, *more]:
            found.update(_describe(prefix + name, getattr(module, name)))
    result = asyncglob.minimize(sum, [(0, 1)], method="nelder-mead", max_trials=1)
    found.update(f"Result.{name}" for name in vars(result) if not name.startswith("_"))
    return found


def _describe(name, thing):
    yield name
    if inspect.isclass(thing) and issubclass(thing, pydantic.BaseModel):
        yield from (f"{name}({key}={field.default!r})" for key, field in thing.model_fields.items())
    elif inspect.isclass(thing):
        if name not in ("Result", "Run", "Trial"):  # users do not build those
            yield from _parameters(name, thing.__init__)
        if issubclass(thing, Exception):
            yield from (
                f"{name} is a {base.__name__}" for base in thing.__mro__ if base.__module__ == "builtins"
            )
        fields = (
            [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
        )
        for member in {*fields, *dir(thing)}:
            if not member.startswith("_"):
                yield f"{name}.{member}"
                yield from _parameters(f"{name}.{member}", getattr(thing, member, None))
    else:
        yield from _parameters(name, thing)


def _parameters(name, function):
    if not inspect.isfunction(function):
        return
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind is each.VAR_KEYWORD and name == "optimize":
            yield from (f"optimize({key}=)" for key in OPTIONS)
        elif each.name != "self" and each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
            yield (
                f"{name}({each.name})"
                if each.default is each.empty
                else f"{name}({each.name}={each.default!r})"
            )
            if each.kind is not each.KEYWORD_ONLY:
                yield f"{name}({each.name}) is positional {place}"


def _flags():
    for name in COMMANDS:
        app = typer.Typer(add_completion=False)
        app.command()(importlib.import_module(f"asyncglob.cli.{name}").command)
        for parameter in typer.main.get_command(app).params:
            yield from (f"asyncglob {name} {flag}" for flag in parameter.opts if flag.startswith("-"))


def _study_keys():
    schema = json.loads((files("asyncglob.study") / "study.schema.json").read_text(encoding="utf-8"))

    def keys(node, path):
        node = schema["definitions"][node["$ref"].rpartition("/")[2]] if "$ref" in node else node
        for each in node.get("anyOf", ()):
            yield from keys(each, path)
        if isinstance(rest := node.get("additionalProperties"), dict):
            yield from keys(rest, f"{path}.*")
        if node.get("type") not in (None, "null"):
            yield f"{path}: {node['type']}"
        for key, each in node.get("properties", {}).items():
            yield from keys(each, f"{path}.{key}")

    return keys(schema, "study")


if __name__ == "__main__":
    print(*sorted(facts()), sep="\n")
