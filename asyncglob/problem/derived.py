"""Formulas with a name. One that needs an output is computed after the trial, and the others before it."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from asyncglob.problem.expression import Expression, quoting_advice
from asyncglob.problem.variables import read_unit
from asyncglob_base.errors import SetupError


class Derived(NamedTuple):
    before: dict[str, Expression]
    later: dict[str, Expression]
    units: dict[str, str]


def read_derived(given: Any, taken: Collection[str]) -> Derived:
    """`taken` are the names of the variables, the constants and the data."""
    found = Derived({}, {}, {})
    if given is not None and not isinstance(given, Mapping):
        raise SetupError(f"derived must be a dict of formulas by name, not {given!r:.200}")
    available, given = set(taken), given or {}
    for name, entry in given.items():
        try:
            expression, unit = _read(name, entry, available, given)
            unknown = expression.unknown(available)
            for each in expression.unknown({*available, *found.later}) if unknown else ():
                if each == name:
                    raise SetupError("it uses its own name; give it another than the output's")
                if each in given:
                    raise SetupError(f"{each!r} must be defined above the values that use it")
        except SetupError as error:
            raise SetupError(f"derived value {name!r}: {error}") from None
        if unknown or expression.names & found.later.keys():
            found.later[name] = expression
        else:
            found.before[name] = expression
            available.add(name)
        if unit:
            found.units[name] = unit
    return found


def _read(name: Any, entry: Any, taken: set[str], others: Collection[str]) -> tuple[Expression, str | None]:
    if not isinstance(name, str) or not name:
        raise SetupError("a name must be text")
    if name in taken:
        raise SetupError("a variable has this name already, or an entry of the data has")
    unit = None
    if isinstance(entry, Mapping):
        if "formula" not in entry or entry.keys() - {"formula", "unit"}:
            raise SetupError(
                f"expected a formula, or a formula and a unit by those names, not {entry!r:.200}"
            )
        entry, unit = entry["formula"], read_unit(entry.get("unit"))
    try:
        return Expression(entry), unit
    except SetupError as error:
        advice = quoting_advice(entry, [*taken, *map(str, others)]) if isinstance(entry, str) else ""
        raise SetupError(f"{error}. {advice}" if advice else str(error)) from None
