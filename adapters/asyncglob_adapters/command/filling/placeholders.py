"""Placeholders in decks and commands: `{{name}}`, `{{name:.6g}}` and `{{pipe[3].mm}}`."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asyncglob_base.errors import SetupError, suggest
from asyncglob_base.formats.text import quote, read_bytes, wide_encoding
from asyncglob_base.values import Value

MAX_TEMPLATE = 256 * 2**20
BRACES = ("{{", "}}")

_PART = r"""\[\s*-?[0-9]{1,9}\s*\]|\.\w+|\["[^"]+"\]|\['[^']+'\]"""
# The second way to give a format, {name,%5.3f}, is that of Dakota's older dprepro.
_INSIDE = re.compile(rf"\s*([^\W\d][\w.]*+(?:{_PART})*+)\s*(?:(?::%?|,\s*%)(.*?)\s*)?")
# Only formats whose result still reads as the number: "<05d" would write 3 as 30000.
_FORMAT = re.compile(r"(?:[<>^](?![-+ z#]*0))?[-+ ]?z?#?\d{0,3}(?:\.\d{1,3})?[eEfFgGds]?", re.ASCII)


@dataclass(frozen=True, slots=True)
class Placeholder:
    name: str
    format: str
    line: int
    written: str

    def path(self, values: Mapping[str, Any]) -> tuple[str | int, ...]:
        """The name among `values`, and then each index or field."""
        root = self.name if self.name in values else self.name.partition("[")[0]
        while root not in values and "." in root:
            root = root.rpartition(".")[0]
        parts = re.findall(_PART, self.name[len(root) :])
        if "".join(parts) != self.name[len(root) :]:
            return (self.name,)
        inner = (part[1:] if part[0] == "." else part[1:-1] for part in parts)
        return root, *(int(p) if re.fullmatch(r"\s*-?[0-9]{1,9}\s*", p) else p.strip("'\"") for p in inner)

    def spell(self, value: Value) -> str:
        if isinstance(value, bool) and self.format[-1:] in ("", "s"):
            return format(spell(value), self.format)
        if self.format.endswith("d") and isinstance(value, float):
            return format(round(value), self.format)
        return format(value, self.format) if self.format else spell(value)


def spell(value: Value) -> str:
    """A value with no format: a float in the fewest digits that read back as itself."""
    if isinstance(value, bool):
        return "true" if value else "false"
    return repr(float(value)) if isinstance(value, float) else str(value)


class Template:
    """Text with placeholders. `where` names it in messages."""

    def __init__(self, text: str, where: str, delimiters: tuple[str, str] = BRACES) -> None:
        self.where = where
        self.placeholders: list[Placeholder] = []
        self._literals = [""]
        self._others: list[Placeholder] = []
        position, line = 0, 1
        for match in _pattern(*delimiters).finditer(text):
            before = text[position : match.start()]
            line += before.count("\n") + before.count("\r") - before.count("\r\n")
            position = match.end()
            inside = _INSIDE.fullmatch(match["inside"] or "")
            self._literals[-1] += before
            if match["inside"] is None:
                self._literals[-1] += match[0][1:]
            elif inside:
                self.placeholders.append(Placeholder(inside[1], inside[2] or "", line, match[0]))
                self._literals.append("")
            else:
                self._others.append(Placeholder(match["inside"], "", line, match[0]))
                self._literals[-1] += match[0]
        self._literals[-1] += text[position:]
        self._has_lines = "\n" in text or "\r" in text
        self._escape = "" if delimiters == BRACES else f" Write \\{delimiters[0]} for the deck's own."

    def check(self, values: Mapping[str, Value]) -> None:
        """Raise `SetupError` unless `values` can fill every placeholder."""
        for placeholder in self.placeholders:
            self._spell(placeholder, values)
        for other in self._others:
            # Anything else between delimiters, such as {{1, 2}}, belongs to the deck.
            if "," not in other.name and any(name in values for name in re.findall(r"\w+", other.name)):
                raise SetupError(
                    f"{self._place(other)} is not a placeholder, which holds one name and perhaps a format. "
                    f"Give a formula a name under [derived].{self._escape}"
                )

    def fill(self, values: Mapping[str, Value]) -> str:
        parts = [self._literals[0]]
        for placeholder, literal in zip(self.placeholders, self._literals[1:], strict=True):
            parts += (" ".join(self._spell(placeholder, values)), literal)
        return "".join(parts)

    def words(self, values: Mapping[str, Value]) -> list[str]:
        """As arguments. An array that is the whole word gives one for each element."""
        if self._literals == ["", ""]:
            return self._spell(self.placeholders[0], values)
        return [self.fill(values)]

    def _spell(self, placeholder: Placeholder, values: Mapping[str, Value]) -> list[str]:
        root, *path = placeholder.path(values)
        if root not in values:
            raise SetupError(
                f"{self._place(placeholder)} names no variable, constant or derived value. "
                f"{suggest(str(root), values)}{self._escape}"
            )
        try:
            chosen = list(_select(values[str(root)], path, str(root)))
        except LookupError as error:
            raise SetupError(f"{self._place(placeholder)}: {error.args[0]}") from None
        words = []
        for value in chosen:
            try:
                if not _FORMAT.fullmatch(placeholder.format):
                    raise ValueError
                words.append(placeholder.spell(value))
            except (ValueError, TypeError, OverflowError):
                raise SetupError(
                    f"{self._place(placeholder)} has a format that cannot write {value!r}. "
                    "Formats look like .6g, 10.4f or .3e for numbers, 4d for integers and 8s for text."
                ) from None
        return words

    def _place(self, placeholder: Placeholder) -> str:
        line = f", line {placeholder.line}" if self._has_lines else ""
        return f"{self.where}{line}: {quote(placeholder.written)}"


def _select(value: Any, path: Sequence[str | int], name: str) -> Iterator[Any]:
    """The values at the end of a path. With no index, an array stands for each of its elements."""
    part = path[0] if path else None
    if isinstance(value, list | tuple) and isinstance(part, int):
        if not -len(value) <= part < len(value):
            raise LookupError(f"{name} has {len(value)} elements, {name}[0] to {name}[{len(value) - 1}]")
        yield from _select(value[part], path[1:], f"{name}[{part}]")
    elif isinstance(value, list | tuple):
        for index, item in enumerate(value):
            yield from _select(item, path, f"{name}[{index}]")
    elif isinstance(value, Mapping):
        if part not in value:
            raise LookupError(
                f"name one of the fields of {name}. {suggest(str(part or ''), map(str, value))}"
            )
        if value[part] is None:
            raise LookupError(f"{name} is {value!r:.200}, which has no value for {part}")
        yield from _select(value[part], path[1:], f"{name}.{part}")
    elif path:
        raise LookupError(f"{name} is one value, with no {'elements' if isinstance(part, int) else 'fields'}")
    else:
        yield value


class Deck:
    """A template file. Every byte outside its placeholders is written as it was read."""

    def __init__(self, data: bytes, where: str, delimiters: tuple[str, str] = BRACES) -> None:
        self.data = data
        # Latin-1 maps each byte to itself, so it carries any other code page through unchanged.
        for self._encoding in (wide_encoding(data) or "utf-8", "latin-1"):
            try:
                self.text = data.decode(self._encoding, "surrogatepass")
                break
            except UnicodeDecodeError:
                if self._encoding != "utf-8":
                    raise SetupError(f"{where} begins as {self._encoding} but is damaged") from None
        self.template = Template(self.text, where, delimiters)

    def fill(self, values: Mapping[str, Value]) -> bytes:
        try:
            return self.template.fill(values).encode(self._encoding, "surrogatepass")
        except UnicodeEncodeError as error:
            raise SetupError(
                f"{self.template.where} is in a legacy code page, in which "
                f"{error.object[error.start : error.end]!r} cannot be written; save it as UTF-8"
            ) from None


def read_delimiters(delimiters: str | Sequence[str] | None) -> tuple[str, str]:
    if delimiters is None:
        return BRACES
    match delimiters.split() if isinstance(delimiters, str) else delimiters:
        case [str(opening), str(closing)] if opening.strip() and closing.strip():
            return opening, closing
    raise SetupError(f'delimiters must be an opening and a closing text, as ["{{", "}}"], not {delimiters!r}')


def deck_placeholders(path: Path, delimiters: str | Sequence[str] | None = None) -> list[str]:
    """The names in a deck's placeholders, each once, in the order of their first use."""
    deck = Deck(read_bytes(path, MAX_TEMPLATE), str(path), read_delimiters(delimiters))
    return list(dict.fromkeys(placeholder.name for placeholder in deck.template.placeholders))


def split_at_placeholders(text: str) -> Iterator[tuple[str, bool]]:
    """The pieces of a command, each with whether it is a placeholder."""
    position = 0
    for match in _pattern(*BRACES).finditer(text):
        if _INSIDE.fullmatch(match["inside"]):
            yield text[position : match.start()], False
            yield match[0], True
            position = match.end()
    yield text[position:], False


def _pattern(opening: str, closing: str) -> re.Pattern[str]:
    first, last = re.escape(opening), re.escape(closing)
    # The inside holds no delimiter, so that {{{x}}} is a placeholder within the deck's own braces.
    barred = re.escape(opening[0] + closing[0]) if len(opening + closing) == 2 else "{}"
    placeholder = rf"{first}(?P<inside>(?:(?!{first}|{last})[^\r\n{barred}]){{1,200}}+){last}"
    # With the default braces a backslash stays a backslash, as in the Windows path runs\{{name}}.
    return re.compile(placeholder if (opening, closing) == BRACES else rf"\\(?:{first}|{last})|{placeholder}")
