"""Finding a table in a file that nobody has described: its separator, its header, its units and its rows."""

import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from asyncglob_base.errors import SetupError
from asyncglob_base.formats.cells import is_gap, is_summary, is_value
from asyncglob_base.formats.tables import MAX_TITLE_ROWS, Row, fold, split_rows
from asyncglob_base.formats.text import quote

_SEPARATORS = ("\t", ";", "|", ",", " ")
_ONE_COLUMN = "\x1f"
_SAMPLE_ROWS = MAX_TITLE_ROWS + 100
_COMMENT = re.compile(r"(?:#+|%|//|!)\s*")
_WITH_UNIT = re.compile(r"(.+?)(?:\s*[(\[]([^()\[\]]*)[)\]]|(?: / |, | in )(\S+))")
_SYMBOL = (
    r"(?:[pnuµμmckMG]?(?:[smgVAWJNKFHTSLlΩ]|Hz|Pa|[Oo]hms?|bar|mol|Wh|Ah|rad|sec)"
    r"|°[CF]?|deg ?[CF]?|C|%|dB\w?|min|h|hr|d|rpm|ppm|psi|in|ft|lbf?|a\.u\.|USD|EUR|[$€£¥]"
    r"|(?i:(?:second|minute|hour|day|volt|amp|ampere|watt|degree|meter|metre)s?))\^?-?[\d²³]?"
)
_UNIT = re.compile(
    rf"|-|1|[(\[].*[)\]]|(?:1/)?{_SYMBOL}(?:[/*·. ]?{_SYMBOL}){{0,3}}|(?i:[ymdhs]+(?:\W[ymdhs]+)+)"
)


@dataclass(frozen=True, slots=True)
class Layout:
    header: list[str]
    units: list[str]
    """From a row of units; empty where it has none."""
    rows: list[Row]
    """Each has as many cells as the header."""
    left_out: list[Row]
    """Remarks among the rows, and totals under them."""


def split_unit(name: str) -> tuple[str, str]:
    """ "time (s)", "time [s]" and "time / s" are each ("time", "s")."""
    match = _WITH_UNIT.fullmatch(name) if len(name) < 200 else None
    return (match[1], match[2] or match[3] or "") if match else (name, "")


def find_layout(text: str, wanted: Collection[str] = (), names: Sequence[str] | None = None) -> Layout:
    """`wanted` names help to tell the header from titles. `names` stand in for a header, or replace it.

    Raises `SetupError`, without the file's name.
    """
    sought = {fold(name) for name in wanted}
    start = "\n".join(itertools.islice(text[: 2**22].split("\n"), 4 * _SAMPLE_ROWS))
    samples = {
        separator: list(itertools.islice(split_rows(start, separator, strict=False), _SAMPLE_ROWS))
        for separator in (*_SEPARATORS, _ONE_COLUMN)
    }
    if not samples[" "]:
        raise SetupError("it is empty")
    tops = {key: top for key, rows in samples.items() if (top := _find_top(rows, key, sought, names))}
    if not tops:
        if any(is_value(cell) for rows in samples.values() for row in rows for cell in row.cells):
            raise SetupError(
                f"no row has the {len(names)} columns that `columns` names"
                if names
                else "no row of names stands over the numbers, with one for each column; add one, "
                'or name them, as in columns = ["time", "volts"]'
            )
        raise SetupError("it has no rows of values under a header")
    # A title may hold any separator, and a decimal comma looks like one: take that which explains most rows.
    most = max(top.rows for top in tops.values())
    separator, top = max(
        ((key, top) for key, top in tops.items() if 2 * top.rows > most),
        key=lambda each: (each[0] != _ONE_COLUMN, bool(_matches(each[1].header, sought))),
    )
    return _read_body(text, separator, top)


@dataclass(frozen=True, slots=True)
class _Top:
    header: list[str]
    units: list[str]
    first_line: int
    """Of the values."""
    rows: int
    """How many of the sample's rows it explains."""
    headings: list[list[str]]
    """The rows over the values, which stand again where files were joined."""


def _find_top(rows: list[Row], separator: str, sought: set[str], names: Sequence[str] | None) -> _Top | None:
    rows = list(_without_asides(rows, sought))
    fewest = 1 if separator == _ONE_COLUMN else 2
    tops: list[tuple[tuple[bool, int], _Top]] = []
    above: list[Row] = []
    for has_values, group in itertools.groupby(rows, lambda row: _has_values(row, separator, sought)):
        block = list(group)
        if not has_values:
            above = block
            continue
        if len(block) > 1 and _is_heading(block[0], block[1], above, sought):
            above, block = [*above, block[0]], block[1:]
        width = Counter(len(row.cells) for row in block).most_common(1)[0][0]
        if names:
            fitting = [row for row in block if len(row.cells) == len(names)]
            top = _Top(list(names), [], fitting[0].line, len(fitting), []) if fitting else None
        else:
            top = _choose_header(above, block, width, separator, sought)
        if top and len(top.header) >= fewest:
            values = sum(is_value(cell) for row in block for cell in row.cells)
            tops.append(((bool(_matches(top.header, sought)), values), top))
    if not tops:
        return None if names else _top_of_words(rows, separator, sought)
    best = max(tops, key=lambda each: each[0])[1]
    same = [top for _, top in tops if top.header == best.header]
    first = same[0]
    return _Top(first.header, first.units, first.first_line, sum(top.rows for top in same), first.headings)


def _without_asides(rows: list[Row], sought: set[str]) -> Iterator[Row]:
    """A comment over the numbers may be their header; one among them is not."""
    among_numbers = False
    for row in rows:
        if not _is_rule(row) and not (among_numbers and _is_comment(row) and not _matches(row.cells, sought)):
            among_numbers = is_value(row.cells[0]) and len(row.cells) > 1
            yield row


def _top_of_words(rows: list[Row], separator: str, sought: set[str]) -> _Top | None:
    """A table with no number in it, as a catalogue may be."""
    if separator in (" ", _ONE_COLUMN) or any(is_value(cell) for row in rows for cell in row.cells):
        return None
    width = max((len(row.cells) for row in rows), default=0)
    full = [row for row in rows if len(row.cells) == width > 1]
    top = next((row for row in full if _matches(row.cells, sought)), full[0]) if full else None
    count = sum(row.line > top.line for row in full) if top else 0
    return _Top(top.cells, [], top.line + 1, count, [top.cells]) if top and count else None


def _choose_header(
    above: list[Row], block: list[Row], width: int, separator: str, sought: set[str]
) -> _Top | None:
    headings = [_as_heading(row, separator, width) for row in above[-6:]]
    # Only a separator can show that the last cells of the rows are empty.
    exact = separator in (" ", _ONE_COLUMN)
    fitting = [
        i for i, cells in enumerate(headings) if len(cells) == width or (len(cells) > width and not exact)
    ]
    if separator == _ONE_COLUMN and not all(is_value(row.cells[0]) for row in block[:1]):
        return None
    if not fitting:
        return None
    place = max(
        fitting,
        key=lambda i: (
            _matches(headings[i], sought),
            not _are_units(headings[i]),
            len(headings[i]) == width,
            i,
        ),
    )
    if len(fitting) > 1 and all(_are_units(headings[i]) for i in fitting[-2:]) and not sought:
        place = fitting[-2]  # t,V over s,V
    header, below = headings[place], headings[place + 1 :]
    units = next((cells for cells in below if _are_units(cells) or len(cells) == len(header)), [])
    # A catalogue's first items may have no number in them.
    first = next((r for r in above[-6:][place + 1 :] if any(map(_is_marked_gap, r.cells))), block[0])
    return _Top(
        header,
        [unit.strip("()[] ") for unit in units] if first is block[0] or _are_units(units) else [],
        first.line,
        sum(len(row.cells) <= len(header) for row in block),
        [row.cells for row in above if row.line < first.line],
    )


def _read_body(text: str, separator: str, top: _Top) -> Layout:
    width = len(top.header)
    rows = [
        row
        for row in split_rows(text, separator)
        if row.line >= top.first_line and row.cells not in top.headings
        if not _is_rule(row) and not _is_comment(row)
    ]
    numeric = [
        2 * sum(index < len(row.cells) and is_value(row.cells[index]) for row in rows[:100])
        >= len(rows[:100])
        for index in range(width)
    ]
    left_out: list[Row] = []
    while len(rows) > 1 and _is_footer(rows[-1], numeric):
        left_out.insert(0, rows.pop())
    kept = []
    for row in rows:
        line, cells = row
        if len(cells) != width and numeric[0] and _is_remark(row, separator):
            left_out.append(row)
        elif len(cells) > width or (separator == " " and len(cells) < width):
            shown = quote((" " if separator == _ONE_COLUMN else separator).join(cells))
            advice = "write a gap as nan" if len(cells) < width else "a decimal comma needs another separator"
            raise SetupError(
                f"line {line}, {shown}, has {len(cells)} cells, and the header has {width}; "
                + (advice if len(cells) < width or separator == "," else "give each column a name")
            )
        else:
            kept.append(row if len(cells) == width else Row(line, cells + [""] * (width - len(cells))))
    if not kept:
        raise SetupError("it has no rows of values under its header")
    return Layout(top.header, [*top.units, *[""] * width][:width], kept, sorted(left_out))


def _as_heading(row: Row, separator: str, width: int) -> list[str]:
    cells = list(row.cells)
    if _is_comment(row):
        cells[0] = _COMMENT.sub("", cells[0], count=1)
        cells = cells[1:] if separator == " " and not cells[0] else cells
    if separator == " " and len(cells) > width:  # a unit in brackets belongs to the name before it
        cells = re.findall(r'"[^"]*"|\S+(?: [(\[][^()\[\]]*[)\]])?', " ".join(cells))
    return [" ".join(cell.strip('"').split()) for cell in cells]


def _matches(cells: list[str], sought: set[str]) -> int:
    return sum(fold(cell) in sought or fold(split_unit(cell)[0]) in sought for cell in cells) if sought else 0


def _has_values(row: Row, separator: str, sought: set[str]) -> bool:
    if _is_comment(row) or not any(map(is_value, row.cells)):
        return False
    return not (_matches(row.cells, sought) > 1 or (separator == " " and _is_remark(row, separator)))


def _is_heading(row: Row, below: Row, above: list[Row], sought: set[str]) -> bool:
    """True for a row of units such as "s,1", or of names such as "time,20,40", though it holds numbers."""
    if not (_is_word(row.cells[0]) and is_value(below.cells[0]) and len(row.cells) == len(below.cells)):
        return False
    # Under a header, any other such row is the first measurement, with a damaged cell.
    has_header = any(len(each.cells) == len(row.cells) for each in above[-2:])
    return not has_header or _are_units(row.cells) or bool(_matches(row.cells, sought))


def _are_units(cells: list[str]) -> bool:
    return any(cells) and all(len(cell) < 30 and _UNIT.fullmatch(cell) for cell in cells)


def _is_word(cell: str) -> bool:
    return not is_gap(cell) and not is_value(cell) and not re.match(r"[-+<>~.,]*\d", cell)


def _is_marked_gap(cell: str) -> bool:
    return len(cell) > 1 and is_gap(cell)


def _is_rule(row: Row) -> bool:
    return len(text := "".join(row.cells)) > 3 and not text.strip("-=_:+ ") and max(map(len, row.cells)) > 2


def _is_comment(row: Row) -> bool:
    first = row.cells[0]
    return first[:1] in "#%/!" and bool(_COMMENT.match(first)) and not (first[1:].isupper() and is_gap(first))


def _is_remark(row: Row, separator: str) -> bool:
    words = len(row.cells) == 1 or (
        separator == " " and 2 * sum(map(_is_word, row.cells)) > len(row.cells) + 1
    )
    return words and _is_word(row.cells[0])


def _is_footer(row: Row, numeric: list[bool]) -> bool:
    index, first = next((index, cell) for index, cell in enumerate(row.cells) if cell)
    if not _is_word(first):
        return False
    if index == 0 and len(numeric) > 1 and (numeric[0] or (len(row.cells) == 1 and " " in first)):
        return True
    return is_summary(first) and any(numeric) and "" in row.cells
