"""A placeholder's format may round a value. The trial is then the rounded point, since that is what runs."""

from collections.abc import Callable, Mapping

from asyncglob.problem.space import Space
from asyncglob_base.errors import SetupError
from asyncglob_base.values import Value

Rounding = Callable[[Mapping[str, Value]], Mapping[str, Value] | None]


def round_key(space: Space, key: bytes, rounding: Rounding) -> bytes:
    params = space.params(key)
    values = dict(space.elements(params))
    for name, sent in space.elements(rounding(params) or {}).items():
        if name in space.variables and sent != values[name]:
            values[name] = _within_bounds(space, values, name, sent, rounding)
    return space.key(values)


def _within_bounds(
    space: Space, values: Mapping[str, Value], name: str, sent: Value, rounding: Rounding
) -> Value:
    """Rounding can carry a value across its bound; then move it inward until it no longer does."""
    variable = space.variables[name]
    unit = variable.encode(variable.to_number(values[name])) if variable.size != 1 else 0.5
    for power in range(-40, 1):
        try:
            return variable.to_value(variable.to_number(sent))
        except SetupError as error:
            cause = error
        if variable.size is not None:
            break
        inner = variable.decode(unit + (0.5 - unit) * 2.0**power)
        sent = space.elements(rounding(space.name({**values, name: inner})) or {}).get(name, inner)
    raise SetupError(f"the format of {{{{{name}}}}} has too few digits for the variable: {cause}")
