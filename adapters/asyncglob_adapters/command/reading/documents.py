"""Outputs that are found by name: a key in a JSON document, or a column of a table."""

import json
import re
from typing import Any, NamedTuple

from asyncglob_adapters.command.reading.anchors import Spot
from asyncglob_adapters.command.reading.transcript import Passage
from asyncglob_base.errors import suggest
from asyncglob_base.formats.numbers import is_number, read_number
from asyncglob_base.formats.tables import find_header, fold, places_of, read_table
from asyncglob_base.formats.text import quote

_STRING = r'"(?:[^"\\]|\\.)*+"?'
_TOKEN = re.compile(rf'{_STRING}|,(?=\s*+[}}\]])|[^\s"{{}}\[\],:]+')


def parse_json(text: str) -> Any:
    """JSON, also as it is printed without a library. Raises `ValueError` with the line and the cause."""
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError:
            if not text.lstrip().startswith(("{", "[")):
                raise
            return json.loads(_TOKEN.sub(_respell, text), strict=False)
    except json.JSONDecodeError as error:
        near = quote(error.doc[max(error.pos - 20, 0) : error.pos + 20])
        raise ValueError(f"it is not JSON: {error.msg} on line {error.lineno}, near {near}") from None
    except RecursionError:
        raise ValueError("its JSON is nested too deeply") from None


def _respell(match: re.Match[str]) -> str:
    """Mend a trailing comma, a bare backslash, or a number such as .5, 1.0D+03 or nan."""
    token = match[0]
    if token.startswith('"'):
        return re.sub(r'(\\(?:["\\/bfnrt]|u[0-9a-fA-F]{4}))|\\', lambda m: m[1] or "\\\\", token)
    if token == ",":
        return ""
    return json.dumps(read_number(token)) if is_number(token) and not token.lstrip("-").isdigit() else token


def find_json(passages: list[Passage]) -> Any:
    """The document that is the whole text, or else the last one that stands on lines of its own in a log."""
    text = passages[-1].text
    try:
        return parse_json(text)
    except ValueError:
        starts = [match.start() for match in re.finditer(r"^\{", text, re.MULTILINE)]
        if not starts:
            raise
        # Only the last will do: an earlier one is an earlier iteration's.
        rest = text[starts[-1] :]
        end = re.match(r".*\}[ \t]*$", rest, re.MULTILINE) or re.search(r"^\}", rest, re.MULTILINE)
        if end is None or text.lstrip().startswith("[\n{"):
            raise
    return parse_json(rest[: end.end()])


def find_list(passages: list[Passage]) -> list[Passage] | None:
    """The text of a list that is all that was written, or is on the last line."""
    text = passages[-1].text.strip()
    if not text.endswith("]"):
        return None
    last = text.rpartition("\n")[2]
    listed = next((part for part in (last, text) if part.startswith("[")), None)
    return [Passage(1, listed)] if listed and len(passages) == 1 else None


def find_key(passages: list[Passage], key: str, each: bool = False) -> tuple[str, str | list[str]]:
    """A description, and the word or the words under the key. With `each`, in every line that is JSON."""
    if each and len(passages) > 1:
        raise ValueError("it is too large for every match to be found")
    lines = re.findall(r"^\{.*\}[ \t]*$", passages[0].text, re.MULTILINE) if each else []
    if len(lines) > 1:
        node = [follow_key(parse_json(line), key) for line in lines]
    else:
        node = follow_key(find_json(passages), key)
        node = [node] if each and not isinstance(node, list) else node
    is_long = isinstance(node, list) and len(node) > 4
    shown = f"{json.dumps(node[:3])[:-1]}, ..., {json.dumps(node[-1])}]" if is_long else json.dumps(node)
    if node is None or node == [] or isinstance(node, dict):
        raise ValueError(f"{key} is {quote(shown)}, not a number")
    if not isinstance(node, list):
        return f"{key}: {shown}"[:500], _as_word(node)
    if inner := [item for item in node if isinstance(item, dict | list)]:
        part = f".{next(iter(inner[0]), 'NAME')}" if isinstance(inner[0], dict) else "[0]"
        raise ValueError(f"{key} is {quote(shown)}, not a list of numbers; choose a part, as {key}[*]{part}")
    return f"{key}: {shown}"[:500], list(map(_as_word, node))


def _as_word(node: Any) -> str:
    """JSON has no NaN, so programs write null in a list."""
    return "nan" if node is None else str(int(node) if isinstance(node, bool) else node)


def follow_key(node: Any, key: str) -> Any:
    """What stands at a path such as results.f, modes[0].hz or modes[*].hz; `ValueError` if nothing does."""
    path = re.sub(r"\[(-?\d+|[*:]?)\]", lambda match: f".{match[1].strip(':') or '*'}", key)
    return _follow(node, path.lstrip(".").split("."), key)


def _follow(node: Any, parts: list[str], key: str) -> Any:
    while parts:
        if isinstance(node, dict):
            node, parts = _enter(node, parts)
        elif isinstance(node, list) and re.fullmatch(r"-?[0-9]{1,18}", parts[0]):
            if not -len(node) <= int(parts[0]) < len(node):
                raise ValueError(f"{key}: there is no item {parts[0]} in a list of {len(node)}")
            node, parts = node[int(parts[0])], parts[1:]
        elif isinstance(node, list) and (parts[0] == "*" or (node and isinstance(node[0], dict))):
            return [_follow(item, parts[parts[0] == "*" :], key) for item in node]
        else:
            raise ValueError(f"{key}: there is no {parts[0]!r} in {quote(json.dumps(node))}")
    return node


def find_cell(passages: list[Passage], column: str, row: int) -> tuple[int, str]:
    """The line's number and the word in a named column. Rows count from 1, or from -1."""
    if len(passages) > 1:
        raise ValueError("it is too large to be read as a table; give the column by its number")
    table = read_table(passages[0].text, [column])
    rows = [row for row in table.rows if "".join(row.cells).strip("-=: ")]  # not the rule under a header
    if abs(row) > len(rows):
        raise ValueError(f"the table with the column {column!r} has {len(rows) or 'no'} rows")
    line, cells = rows[row - 1 if row > 0 else row]
    text = table.separator.join(cells)
    if len(cells) > len(table.header) or (table.separator == " " and "" in cells):
        raise ValueError(
            f"line {line}, {quote(text)}, does not have the {len(table.header)} columns of its header"
        )
    return line, cells[table.header.index(column)]


class Heading(NamedTuple):
    spot: Spot
    columns: list[int]
    """Those that have the wanted name, counted from 1. ngspice repeats the axis before each vector."""
    width: int
    separator: str | None


def find_heading(top: Spot, limit: int, column: str) -> Heading:
    """The line from `top` on that names a column."""
    header, separator = find_header(top.passage.text[top.start : min(limit, top.start + 2**22)], [column])
    names = header.cells
    if separator == "|":  # which may also frame the table
        names = list(filter(None, names))
    if separator == " " and names[0] in ("!", "%", "//") and names[0] != column:  # the heading is a comment
        names = names[1:]
    columns = [index + 1 for index in places_of(column, names)]
    return Heading(top.below(header.line - 1), columns, len(names), None if separator in " |" else separator)


def separator_of(line: str, start: Passage, decimal_comma: bool) -> str | None:
    """What separates the columns of a line in a CSV file."""
    unquoted = re.sub(r'"[^"]*"', "", line)
    for separator in ";\t|":
        if separator in unquoted:
            return separator
    # Under a header of one column, 1,5 is one number.
    first = start.text[:10_000].lstrip().partition("\n")[0]
    if unquoted.count(",") == 1 and (decimal_comma or "," not in first):
        return None
    return "," if "," in unquoted else None


def _enter(node: dict[str, Any], parts: list[str]) -> tuple[Any, list[str]]:
    # A key may itself hold points, so the longest that fits is taken.
    for length in range(len(parts), 0, -1):
        name = ".".join(parts[:length])
        found = [name] if name in node else [key for key in node if fold(key) == fold(name)]
        if len(found) == 1:
            return node[found[0]], parts[length:]
    raise ValueError(f"there is no key {parts[0]!r}. {suggest(parts[0], list(node)[:1000])}")
