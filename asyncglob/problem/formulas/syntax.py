"""A formula's text as a syntax tree that holds nothing but arithmetic."""

import ast
import keyword
import re

from asyncglob.problem.formulas.operations import FUNCTIONS
from asyncglob_base.errors import SetupError, suggest

MAX_LENGTH = 10_000
MAX_DEPTH = 100

_NODES = (
    ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.IfExp, ast.Call, ast.Subscript, ast.Name, ast.Slice,
    ast.Attribute, ast.List, ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow, ast.USub,
    ast.UAdd, ast.Not, ast.And, ast.Or, ast.BitAnd, ast.BitOr, ast.Invert, ast.Eq, ast.NotEq, ast.Lt, ast.LtE,
    ast.Gt, ast.GtE, ast.Constant, ast.Load,
)  # fmt: skip
RESERVED = frozenset({"and", "or", "not", "if", "else", "True", "False", "None"})
_WORD = re.compile(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|(`[^`]+`)|(\w+)""")


def one_line(text: str) -> str:
    """The text that the tree's columns count in, once it is encoded as UTF-8."""
    return text.strip().replace("\r", " ").replace("\n", " ")


def shorten(text: str) -> str:
    return repr(text if len(text) <= 80 else text[:77] + "...")


def parse(text: str) -> ast.expr:
    """The syntax tree of a formula, or `SetupError` if it is more than arithmetic or past a limit."""
    if not isinstance(text, str):
        raise SetupError(f"an expression must be text, not {text!r}")
    if len(text) > MAX_LENGTH:
        raise SetupError(f"the expression has {len(text)} characters; the limit is {MAX_LENGTH}")
    shown = shorten(text)
    too_deep = SetupError(f"{shown} is nested more than {MAX_DEPTH} deep; split it into derived values")
    try:
        source = one_line(text).encode()
        tree = ast.parse(_WORD.sub(_disguise, one_line(text)), mode="eval").body
    except (RecursionError, MemoryError):
        raise too_deep from None
    except (SyntaxError, ValueError) as error:
        cause = getattr(error, "msg", str(error))
        raise (
            too_deep if "nested" in cause else SetupError(f"{shown} is not an expression: {cause}")
        ) from None
    level: list[ast.AST] = [tree]
    for _ in range(MAX_DEPTH + 1):
        for node in level:
            _respell(node, source)
        for node in level:
            if objection := _objection(node, source):
                raise SetupError(f"{shown}: {objection}")
        level = [child for node in level for child in ast.iter_child_nodes(node)]
    if level:
        raise too_deep
    return tree


def _disguise(word: re.Match[str]) -> str:
    """A name that Python would refuse, such as lambda or `v(out)`, as one that is as many bytes long."""
    refused = word[1] or (keyword.iskeyword(word[0]) and word[0] not in RESERVED)
    return "_" * len(word[0].encode()) if refused else word[0]


def _written(node: ast.expr, source: bytes) -> str:
    return source[node.col_offset : node.end_col_offset].decode()


def _respell(node: ast.AST, source: bytes) -> None:
    """Give a name its spelling back. Python also normalises names: the micro sign becomes a mu."""
    if isinstance(node, ast.Name):
        node.id = _written(node, source).strip("`")
    elif isinstance(node, ast.Attribute):
        written = _written(node, source)
        quoted = written.endswith("`")
        node.attr = written.split("`")[-2] if quoted else written.rpartition(".")[2].strip()


def _objection(node: ast.AST, source: bytes) -> str | None:
    match node:
        case ast.BitXor():
            return "write a power as **, not ^"
        case ast.Tuple():
            return "a comma stands outside a function's brackets; write decimals with a point"
        case ast.BinOp(op=ast.BitAnd() | ast.BitOr()) if not all(map(_may_be_mask, (node.left, node.right))):
            return "& and | join comparisons in brackets, as in (a > 1) & (a < 2); or write and, or"
        case ast.BinOp(op=ast.Mult(), left=ast.List(), right=ast.Constant(value=int())):
            return "a list cannot be repeated: only arithmetic, comparisons and common functions are allowed"
        case ast.Attribute(attr=name) if name.startswith("__"):
            return "only arithmetic, comparisons and common functions are allowed"
        case ast.Call(func=function, args=arguments):
            name = _written(function, source)
            if name not in FUNCTIONS:
                return f"there is no function {name!r}. {suggest(name, FUNCTIONS)}"
            least, most = FUNCTIONS[name]
            if not node.keywords and not least <= len(arguments) <= most:
                return f"{name} has the wrong number of arguments: {len(arguments)}"
    if not isinstance(node, _NODES):
        return "only arithmetic, comparisons and common functions are allowed"
    return None


def _may_be_mask(node: ast.expr) -> bool:
    return not isinstance(node, ast.Constant | ast.Call)
