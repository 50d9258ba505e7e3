"""A formula as the user wrote it, compiled once."""

import ast
import functools
import keyword
import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from asyncglob.problem.formulas.nodes import CONSTANTS, Node, Path, Scope, constant, resolve
from asyncglob.problem.formulas.nodes import UndefinedError as UndefinedError
from asyncglob.problem.formulas.syntax import RESERVED, parse
from asyncglob_base.errors import SetupError, suggest

_OPERATORS: dict[type[ast.AST], str] = {
    ast.Add: "add", ast.Sub: "subtract", ast.Mult: "multiply", ast.Div: "divide", ast.Pow: "power",
    ast.FloorDiv: "floor_divide", ast.Mod: "remainder", ast.USub: "negative", ast.UAdd: "positive",
    ast.Not: "not", ast.Invert: "not", ast.And: "and", ast.BitAnd: "and", ast.Or: "or", ast.BitOr: "or",
    ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!=",
}  # fmt: skip


class Expression:
    def __init__(self, text: str) -> None:
        self.node = _compile(parse(text))
        self.text = text.strip()
        self.paths: list[Path] = sorted({node.value for node in self.node.walk() if node.op == "name"})
        self.names = frozenset(name for path in self.paths for name in (path[0], ".".join(path)))

    def unknown(self, available: Collection[str]) -> list[str]:
        names = (".".join(path) for path in self.paths if resolve(path, available) is None)
        return [name for name in names if name not in CONSTANTS]

    def require(self, available: Collection[str]) -> None:
        if unknown := self.unknown(available):
            advice = quoting_advice(self.text, available) or suggest(unknown[0], available)
            raise SetupError(f"{self.text!r} uses the unknown name {unknown[0]!r}. {advice}")

    def __call__(self, values: Mapping[str, Any]) -> Any:
        return value_of(self.node, Scope(values), self.text)


def value_of(node: Node, scope: Scope, text: str) -> Any:
    """A node's value, or an `UndefinedError` that quotes the formula."""
    try:
        return scope.value(node)
    except UndefinedError as error:
        if isinstance(error, KeyError):
            raise
        raise type(error)(f"{text!r} has no value here: {error}") from None


def quoting_advice(text: str, names: Iterable[str]) -> str:
    """What to do if the text holds a name that a formula cannot spell, such as "wall thickness"."""
    for name in sorted(names, key=len, reverse=True):
        spelled = all(part.isidentifier() for part in name.split("."))
        used = name in text and re.search(rf"(?<![\w`]){re.escape(name)}(?![\w`])", text)
        if used and (not spelled or (keyword.iskeyword(name) and name in RESERVED)):
            return f"In a formula, write {name!r} between backticks, as `{name}`, or rename it."
    return ""


def _compile(tree: ast.expr | None) -> Node:
    match tree:
        case ast.Name(id=name):
            return Node("name", value=(name,))
        case ast.Attribute(value=table, attr=name):
            base = _compile(table)
            if base.op == "name":
                return Node("name", value=(*base.value, name))
            return Node("index", base, constant(name))
        case ast.Subscript(value=base_tree, slice=index):
            return Node("index", _compile(base_tree), _compile(index))
        case ast.Slice(lower=lower, upper=upper, step=step):
            return Node("slice", *map(_compile, (lower, upper, step)))
        case ast.List(elts=items):
            return Node("array", *map(_compile, items))
        case ast.UnaryOp(op=sign, operand=operand):
            return Node(_OPERATORS[type(sign)], _compile(operand))
        case ast.BinOp(op=sign, left=left, right=right):
            return Node(_OPERATORS[type(sign)], _compile(left), _compile(right))
        case ast.BoolOp(op=sign, values=parts):
            return _join(_OPERATORS[type(sign)], [_compile(each) for each in parts])
        case ast.Compare(left=first, ops=signs, comparators=others):
            sides = [_compile(each) for each in (first, *others)]
            pairs = zip(signs, sides, sides[1:], strict=False)
            return _join("and", [Node(_OPERATORS[type(sign)], *pair) for sign, *pair in pairs])
        case ast.IfExp(test=test, body=body, orelse=otherwise):
            return Node("if", *map(_compile, (test, body, otherwise)))
        case ast.Call(func=ast.Name(id=name), args=arguments):
            return Node(name, *map(_compile, arguments))
    return constant(getattr(tree, "value", None))


def _join(op: str, parts: list[Node]) -> Node:
    """As a balanced tree, so that a long chain is not a deep one."""
    if len(parts) <= 2:
        return functools.reduce(lambda left, right: Node(op, left, right), parts)
    return Node(op, _join(op, parts[: len(parts) // 2]), _join(op, parts[len(parts) // 2 :]))
