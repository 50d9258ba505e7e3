"""Text laid out for a terminal's width, so that the terminal never has to break a number."""

from collections.abc import Sequence

from rich.cells import cell_len

INDENT = "  "


def fill(cells: Sequence[str], width: int, lead: str = "", indent: str = INDENT) -> list[str]:
    """The cells after `lead`, with a space between them and each on one line, where it fits one."""
    lines, fresh = [lead], True
    for cell in cells:
        for word in [cell] if cell_len(indent + cell) <= width else cell.split():
            if cell_len(lines[-1] + word) + (not fresh) > width and lines[-1].strip():
                lines[-1], fresh = lines[-1].rstrip(), True
                lines.append(indent)
            lines[-1] += word if fresh else f" {word}"
            fresh = False
    return lines


def listed(
    cells: Sequence[str], width: int, lead: str = "", most: int = 1, indent: str = INDENT
) -> list[str]:
    """The cells with commas, on at most `most` lines. Those that do not fit are counted at the end."""
    count = min(len(cells), most * width // 3)
    while True:
        rest = [f"and {len(cells) - count:,} more"] if count < len(cells) else []
        shown = [f"{cell}," for cell in cells[: count - 1]] + [*cells[count - 1 : count], *rest]
        lines = fill(shown, width, lead, indent)
        if len(lines) <= most or count <= 1:
            return lines
        count -= 1


def in_columns(pairs: Sequence[tuple[str, str]], width: int) -> list[str]:
    """`name = value` down as many columns as fit, with the signs aligned."""
    for height in range(max(len(pairs) * 8 // width, 1), len(pairs) + 1):
        columns = [aligned(pairs[start : start + height]) for start in range(0, len(pairs), height)]
        if sum(cell_len(column[0]) + 3 for column in columns) - 1 <= width:
            rows = ([column[row] for column in columns if row < len(column)] for row in range(height))
            return [(INDENT + "   ".join(row)).rstrip() for row in rows]
    return [line for name, value in pairs for line in fill([f"{name} =", value], width, INDENT, 2 * INDENT)]


def aligned(pairs: Sequence[tuple[str, str]]) -> list[str]:
    """`name = value`, all of one width."""
    names, values = (max(cell_len(pair[side]) for pair in pairs) for side in (0, 1))
    return [f"{_pad(name, names)} = {_pad(value, values)}" for name, value in pairs]


def _pad(text: str, width: int) -> str:
    return text + " " * (width - cell_len(text))
