"""The one place where bytes become text, however an editor, a spreadsheet or a program saved them."""

import codecs
import os
import re
from contextlib import suppress

from asyncglob_base.errors import SetupError

WESTERN = "Windows-1252"

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_WIDE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_ESCAPE = "surrogateescape"
_ESCAPED = re.compile("[\udc80-\udcff]+")


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("asyncglob-1252", _as_windows_1252)


def wide_encoding(data: bytes) -> str | None:
    """The kind of UTF-16 or UTF-32 that `data` begins in, known by its mark or by its zero bytes."""
    for encoding in _WIDE:
        if data.startswith("\ufeff".encode(encoding)):
            return encoding
    start = data[:4096]
    if b"\0" in start:
        for encoding in _WIDE:
            text = start.decode(encoding, "replace")
            plain = sum(" " <= character <= "~" or character in "\t\r\n" for character in text)
            if plain > 0.6 * len(text):
                return encoding
    return None


def is_legacy(data: bytes) -> bool:
    """True if it is in no kind of Unicode, so that `decode` has to guess at its letters."""
    return not wide_encoding(data) and data.decode("utf-8", "ignore").encode() != data


def likely_code_page(data: bytes) -> str | None:
    """For a message about a file that is not in Unicode. It is too rough a guess to read the file by."""
    if not is_legacy(data):
        return None
    # Western text has an accent here and there among plain letters; other scripts are whole runs of bytes.
    runs = re.findall(rb"(?:[\x80-\xff][\x40-\xff]){2,}|(?<![A-Za-z])[\x81-\xfe]\\", data)
    if not any(b"\\" in run[1::2] or not re.search(rb"[A-Za-z]", run) or run[0] < 0x91 for run in runs):
        return WESTERN
    with suppress(UnicodeDecodeError):
        # Kana and the common kanji begin with these bytes, which Chinese and Korean text seldom does.
        if data.decode("cp932") and any(run[0] < 0xA0 for run in runs):
            return "Shift-JIS"
    return "another code page"


def decode(data: bytes) -> str:
    """Text without its byte-order mark, and with "\\n" for every kind of line end.

    A byte that is not UTF-8 is read as Windows-1252. In another code page the letters come out
    wrong, but digits and punctuation do not.
    """
    return decode_as(data, wide_encoding(data))


def decode_as(data: bytes, wide: str | None) -> str:
    """`decode` for a part of a text whose `wide_encoding` is known."""
    text = data.decode(wide, "replace") if wide else data.decode("utf-8", "asyncglob-1252")
    # A mark also stands in mid-text where files were joined, and Ctrl-Z ends a DOS file.
    return text.replace("\ufeff", "").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: str | os.PathLike[str], limit: int) -> bytes:
    """A file of at most `limit` bytes; `SetupError` if it is larger or cannot be read."""
    try:
        with open(path, "rb") as file:
            # A pipe or a device has no size, so the read is bounded as well.
            size = os.fstat(file.fileno()).st_size
            data = b"" if size > limit else file.read(limit + 1)
    except OSError as error:
        raise SetupError(f"cannot read {os.fspath(path)}: {error.strerror}") from None
    if max(size, len(data)) > limit:
        raise SetupError(f"{os.fspath(path)} is larger than the limit of {describe_size(limit)}")
    return data


def read_text(path: str | os.PathLike[str], limit: int) -> str:
    """The decoded text of a file of at most `limit` bytes; `SetupError` if there is none."""
    data = read_bytes(path, limit)
    refuse_archive(data, path)
    return decode(data)


def refuse_archive(data: bytes, path: str | os.PathLike[str]) -> None:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise SetupError(f"{os.fspath(path)} is a workbook or an archive; save it as plain text or CSV")


def as_os_text(text: str) -> str:
    """Text as an argument or a file's name. What the locale cannot spell goes to the system as UTF-8."""
    try:
        os.fsencode(text)
    except UnicodeEncodeError:
        return os.fsdecode(text.encode(errors=_ESCAPE))
    return text


def from_os_text(text: str) -> str:
    """The same in every locale: bytes that the locale could not read are read as UTF-8."""
    return _ESCAPED.sub(lambda run: run[0].encode(errors=_ESCAPE).decode(errors=_ESCAPE), text)


def describe_size(size: int) -> str:
    for unit, scale in (("GiB", 2**30), ("MiB", 2**20), ("KiB", 2**10)):
        if size >= scale:
            return f"{size / scale:.4g} {unit}"
    return f"{size} bytes"


def quote(text: str, limit: int = 60) -> str:
    """Someone else's text for a message: short, on one line, with control characters spelled out."""
    return repr(text if len(text) <= limit else text[:limit] + "...")
