"""Numbered GKLS and Grishagin instances from JSON files, in place of generated ones."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from asyncglob.bench.problems import gkls, grishagin
from asyncglob.problem.space import FloatArray
from asyncglob_base.errors import SetupError, suggest
from asyncglob_base.formats.text import decode

MAX_BYTES = 64 * 2**20

Instances = dict[str, list[Any]]
"""By the name of their suite."""


def read_instances(paths: Iterable[Path | str]) -> Instances:
    found: Instances = {}
    for path in paths:
        try:
            for suite, entries in _parse(_load(Path(path))).items():
                if suite in found:
                    raise SetupError(f"an earlier file holds {suite} too; give only one of them")
                found[suite] = entries
        except SetupError as error:
            raise SetupError(f"instances file {path}: {error}") from None
    return found


def digest(entries: Iterable[Any]) -> str:
    """Of the numbers, so that it does not matter how or where the file was saved."""
    numbers = b"".join(np.asarray(part, dtype="<f8").tobytes() for entry in entries for part in entry)
    return hashlib.sha256(numbers).hexdigest()[:12]


def _load(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise SetupError(f"cannot read it: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise SetupError(f"it is over the limit of {MAX_BYTES // 2**20} MB")
    try:
        return json.loads(decode(data))
    except (ValueError, RecursionError) as error:
        raise SetupError(f"it is not JSON: {error}") from None


def _parse(content: Any) -> Instances:
    if not content or not isinstance(content, list | dict):
        raise SetupError("expected a list of Grishagin functions, or an object of GKLS classes")
    if isinstance(content, list):
        return {"grishagin": _each("Grishagin", content, None)}
    suites = {}
    for name, entries in content.items():
        key = name.strip().lower()
        if key not in gkls.CLASSES:
            raise SetupError(f"there is no GKLS class {name!r}. {suggest(name, gkls.CLASSES)}")
        suites[f"gkls-{key}"] = _each(name, entries, gkls.CLASSES[key])
    return suites


def _each(label: str, entries: Any, kind: gkls.GklsClass | None) -> list[Any]:
    if not entries or not isinstance(entries, list):
        raise SetupError(f"{label} must be a list of functions")
    parsed = []
    for number, entry in enumerate(entries, 1):
        try:
            if not isinstance(entry, dict):
                raise SetupError("it must be an object")
            parsed.append(_wells(entry, kind) if kind else _surface(entry))
        except SetupError as error:
            raise SetupError(f"{label} function {number}: {error}") from None
    return parsed


def _wells(entry: dict[str, Any], kind: gkls.GklsClass) -> gkls.Wells:
    count = max(len(entry["radii"]), 2) if isinstance(entry.get("radii"), list) else gkls.MINIMA
    radii, values = _numbers(entry, "radii", count), _numbers(entry, "values", count)
    minimizers = _numbers(entry, "minimizers", count, kind.dimension)
    if radii[1:].min() <= 0:
        raise SetupError("'radii' must be above 0")
    if values[1] > values.min() or np.abs(minimizers[1]).max() > 1:
        raise SetupError("entry 1 must be the global minimum, and lie in [-1, 1] on every axis")
    return gkls.Wells(minimizers, radii, values)


def _surface(entry: dict[str, Any]) -> grishagin.Surface:
    weights = np.array([_numbers(entry, key, grishagin.TERMS, grishagin.TERMS) for key in "ABCD"])
    minimizer = _numbers(entry, "minimizer", 2)
    if minimizer.min() < 0 or minimizer.max() > 1:
        raise SetupError("'minimizer' must lie in [0, 1] on both axes")
    return grishagin.Surface(weights, minimizer, float(_numbers(entry, "value")))


def _numbers(entry: dict[str, Any], key: str, *shape: int) -> FloatArray:
    if key not in entry:
        raise SetupError(f"it has no {key!r}; its keys are {', '.join(list(entry)[:10]) or 'none'}")
    try:
        numbers = np.array(entry[key], dtype=float)
        if numbers.shape == shape and np.isfinite(numbers).all():
            return numbers
    except (ValueError, TypeError, OverflowError):
        pass
    wanted = f"{' x '.join(map(str, shape))} finite numbers" if shape else "a finite number"
    raise SetupError(f"{key!r} must be {wanted}")
