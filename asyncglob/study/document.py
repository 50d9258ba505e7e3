"""A study's text as data, with the line of every key. TOML's own errors are explained here."""

import json
import re
import tomllib
import unicodedata
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from asyncglob.study.source import KeyPath, Source
from asyncglob_base.errors import SetupError
from asyncglob_base.formats.text import WESTERN

MAX_NESTING = 20
MAX_DIGITS = 200  # so that every whole number, even in hexadecimal, fits a float

# Just enough of TOML to tell where a statement ends; tomllib does the reading.
_TOKEN = re.compile(
    r'''(?P<basic>"""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)|"(?:\\[^\n]|[^"\\\n])*"?)'''
    r"""|(?P<literal>'''.*?(?:'{3,5}|\Z)|'[^'\n]*'?)"""
    r"""|(?P<comment>\#[^\n]*)|(?P<open>[\[{])|(?P<close>[\]}])|(?P<end>\n)|(?P<bare>[^"'\#\[\]{}\n]+)""",
    re.DOTALL,
)
# TOML reads a line break in the Windows path "decks\new.inp". Only text that looks like a path is
# refused, since other text may hold \n and \t on purpose.
_STRAY_ESCAPE = re.compile(
    r"""\\[bf]|(?:\b[A-Za-z]:|[\s"]\.\.?|^"[-\w./]+)\\[nrt](?=\w)|\w\\[nrt](?=[-\w]{0,99}\.\w{1,5}[\s"])"""
)
_BACKSLASH_ADVICE = (
    "Between double quotes a backslash starts an escape. "
    "Put a Windows path or a regular expression in single quotes, or write a path with /."
)
_COMMA_ADVICE = "Write decimals with a point (0.1), and a comma and a space between numbers."
# Patterns to look for outside the strings of a line that TOML refuses, each with its advice.
_COMMON_MISTAKES = (
    (r"[“”„‘’‚«»]", 'Replace the curly quotes with straight ones (").'),  # noqa: RUF001
    (r"^\s*```", "Remove the Markdown fence."),
    (r"\d\s*;\s*-?\d|=\s*[-+]?\d+,\d|\b\d+,0\d", _COMMA_ADVICE),
    (r"[=\[,]\s*[-+]?(\.\d|\d+\.(?!\d))", "A number needs a digit on each side of its point: 0.5, 5.0."),
    (r"=\s*(?!true|false)(?i:true|false|yes|no)\b", "Write true or false, in lower case."),
    (r"=\s*\(|=\s*[-+]?[\d.]+\s*(:|\.\.|to)\s*[-+]?\d", "Write a range as [low, high]."),
    (r"^[^=]*:|\{[^=]*:", "Write key = value, not key: value."),
    (r"\{[^}]*$", "A table in { } must close on the same line."),
    (r",\s*\}", "Remove the comma before }."),
    (r"[=\[,]\s*(?!true|false|inf|nan)([^\W\d]|[./]|\d[\d.]*[a-df-z])[^=]*$", "Put text in quotes."),
)


@dataclass(frozen=True)
class _Statement:
    line: int
    text: str


class Document(Source):
    def __init__(self, name: str, text: str, code_page: str | None = None) -> None:
        """`name` stands for the text in messages. `code_page` is the likely one, if it was not in Unicode."""
        self.name = name
        self._code_page = code_page
        self._text = re.sub(r"\r{1,2}\n|\r", "\n", text)
        self._statements = list(self._split())
        try:
            self.data = tomllib.loads(self._text)
        except tomllib.TOMLDecodeError as error:
            raise self._explain(str(error)) from None
        self._places: dict[KeyPath, _Statement] = {}
        if code_page and (word := re.search(r"\w*[^\0-\x7f]\w*", str(self.data))):
            self.doubts = [f"{name} {self._misreading()}. If {word[0]!r} is wrong, save it as UTF-8."]

    def mistake(self, path: KeyPath, cause: str) -> SetupError:
        statement = self._find(path)
        place = f"{self.name}, line {statement.line}" if statement else self.name
        cause = self._with_encoding(statement.text if statement else "", cause)
        return SetupError(f"{place}: {spell(path)}: {cause}" if path else f"{place}: {cause}")

    def _split(self) -> Iterator[_Statement]:
        line, start, depth = 1, 0, 0
        for token in _TOKEN.finditer(self._text + "\n"):
            depth += (token.lastgroup == "open") - (token.lastgroup == "close")
            if hazard := _hazard(token, depth):
                raise self._at_line(self._text.count("\n", 0, token.start()) + 1, hazard)
            if token.lastgroup == "end" and depth <= 0:
                text = self._text[start : token.end()]
                if text.strip()[:1] not in ("", "#"):
                    yield _Statement(line, text)
                line, start, depth = line + text.count("\n"), token.end(), 0

    def _find(self, path: KeyPath) -> _Statement | None:
        """The statement that sets the key, or else the nearest table around it."""
        if not self._places:
            table: KeyPath = ()
            items: Counter[KeyPath] = Counter()
            for statement in self._statements:
                paths = list(_paths(tomllib.loads(statement.text)))
                if statement.text.lstrip().startswith("["):
                    table = paths[-1]
                    if statement.text.lstrip().startswith("[["):
                        items[table] += 1
                        paths.append(table := (*table, items[table] - 1))
                else:
                    paths = [table + each for each in paths]
                for each in paths:
                    self._places.setdefault(each, statement)
        around = (path[:length] for length in range(len(path), 0, -1))
        return next((self._places[each] for each in around if each in self._places), None)

    def _explain(self, message: str) -> SetupError:
        cause, _, place = message.rpartition(" (at ")
        cause = cause[:1].lower() + cause[1:]
        if not (found := re.match(r"line (\d+)", place)):
            # At the end of the document: the statement that never closed follows the last that did.
            if self._text.endswith("\n"):
                return SetupError(f"{self.name}: {cause}: a quote or a bracket is never closed")
            number = self._text.count("\n") + 1
        else:
            number = int(found[1])
        return self._at_line(number, f"{cause}. {_advise(cause, self._line(number))}".strip())

    def _line(self, number: int) -> str:
        return self._text.split("\n")[number - 1]

    def _at_line(self, number: int, cause: str) -> SetupError:
        line = self._line(number).strip()
        return SetupError(f"{self.name}, line {number}: {self._with_encoding(line, cause)}\n    {line[:200]}")

    def _misreading(self) -> str:
        guess = "" if self._code_page == WESTERN else f" (it seems to be in {self._code_page})"
        return f"is not in UTF-8{guess}, so it was read as {WESTERN}"

    def _with_encoding(self, statement: str, cause: str) -> str:
        """Misread letters may be the real cause: in Shift-JIS, a letter's second byte can be a backslash."""
        tokens = (token[0] for token in _TOKEN.finditer(statement) if token.lastgroup != "comment")
        if self._code_page is None or all(map(str.isascii, tokens)):
            return cause
        if self._code_page == WESTERN:
            doubt = f"The file {self._misreading()}; if that is wrong, save it as UTF-8."
            return f"{cause.removesuffix('.')}. {doubt}"
        return f"the file {self._misreading()}, which garbles this line. Save it as UTF-8."


def spell(path: KeyPath) -> str:
    """A key as TOML would write it, with list items counted from 1."""
    parts = (
        f" (item {part + 1})"
        if isinstance(part, int)
        else f".{part if re.fullmatch(r'[-A-Za-z0-9_]+', part) else json.dumps(part, ensure_ascii=False)}"
        for part in path
    )
    return "".join(parts).removeprefix(".")


def _paths(data: Any, prefix: KeyPath = ()) -> Iterator[KeyPath]:
    for key, value in data.items() if isinstance(data, dict) else ():
        yield (*prefix, key)
        yield from _paths(value, (*prefix, key))


def _hazard(token: re.Match[str], depth: int) -> str | None:
    """A message if TOML would accept this token, but parse it slowly or in a way that nobody intends."""
    text = token[0]
    dotted = token.lastgroup == "bare" and depth <= 1 and "," not in text and text.count(".") > MAX_NESTING
    if depth > MAX_NESTING or dotted:
        return f"this is nested more than {MAX_NESTING} deep"
    if token.lastgroup == "basic" and (escape := _STRAY_ESCAPE.search(text.replace("\\\\", "/"))):
        return f"{escape[0][-2:]} would become a control character. {_BACKSLASH_ADVICE}"
    if token.lastgroup == "basic" and re.search(r"\\(u|U0000)0000", text.replace("\\\\", "/")):
        return "no path, command or name can hold a zero byte"
    if token.lastgroup == "bare" and re.search(rf"\w{{{MAX_DIGITS + 1}}}", text):
        return f"a number or a bare key has more than {MAX_DIGITS} characters"
    if token.lastgroup == "bare" and depth and not re.search("[=.]", text):
        pair = re.search(r"\d,\d", text)
        if pair and re.search(r"\d, +[-+]?\d", text):
            return f"some commas here look like decimal commas. {_COMMA_ADVICE}"
    return None


def _advise(cause: str, line: str) -> str:
    if "overwrite" in cause or "twice" in cause or "duplicate" in cause:
        return "This key or table is given twice."
    if "'\\'" in cause or "hex value" in cause or "Unicode scalar" in cause:
        return _BACKSLASH_ADVICE
    tokens = [token for token in _TOKEN.finditer(line) if token.lastgroup != "comment"]
    bare = "".join('""' if token.lastgroup in ("basic", "literal") else token[0] for token in tokens)[:500]
    if "illegal character '\\n'" in cause:
        return (
            _COMMON_MISTAKES[0][1]
            if re.search(_COMMON_MISTAKES[0][0], line)
            else "A closing quote is missing."
        )
    if (odd := re.search(r"[^\t -~]", bare)) and not re.search(_COMMON_MISTAKES[0][0], bare):
        if odd[0].isalpha():
            return f"Put a name or text with {odd[0]!r} in quotes."
        return f"Retype the character U+{ord(odd[0]):04X} ({unicodedata.name(odd[0], 'unnamed').lower()})."
    return next((advice for pattern, advice in _COMMON_MISTAKES if re.search(pattern, bare)), "")
