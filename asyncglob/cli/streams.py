"""Results go to stdout and all else to stderr, as plain text, and a closed pipe ends no run."""

import errno
import os
import sys
from collections.abc import Iterator, MutableMapping
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, NoReturn, TextIO, cast

from asyncglob_base.formats.text import from_os_text

# A closed pipe, a terminal that hung up, and what Windows says of a closed pipe.
_READER_GONE = (errno.EPIPE, errno.EIO, errno.EINVAL)


def show(text: str = "", stream: TextIO | None = None) -> None:
    """Print with control characters spelled out, so that a simulator's text cannot steer the terminal."""
    from asyncglob.problem.rows import printable  # brings NumPy, which --help does without

    print(printable(from_os_text(text)), file=stream, flush=True)


def note(text: str) -> None:
    # sys.stderr is looked up each time: the live display swaps it, to print such lines above itself.
    show(text, sys.stderr)


class _Guarded:
    """A text stream that discards its output once the reader has gone, so that a long run survives that."""

    def __init__(self, stream: TextIO, essential: bool) -> None:
        self._stream = stream
        self._essential = essential

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
        except UnicodeEncodeError:
            encoding = self._stream.encoding
            self.write(text.encode(encoding, "backslashreplace").decode(encoding))
        except OSError as error:
            self._give_up(error)
        return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError as error:
            self._give_up(error)

    def _give_up(self, error: OSError) -> None:
        # Python flushes once more as it exits, and would complain then.
        with suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), self._stream.fileno())
        if self._essential and error.errno not in _READER_GONE:
            raise error


@contextmanager
def guarded_streams() -> Iterator[None]:
    with (
        open(os.devnull, "w") as nowhere,  # for a stream that was closed before we started
        redirect_stdout(cast(TextIO, _Guarded(sys.stdout or nowhere, essential=True))),
        redirect_stderr(cast(TextIO, _Guarded(sys.stderr or nowhere, essential=False))),
    ):
        try:
            yield
        finally:
            sys.stdout.flush()


@contextmanager
def showing_warnings() -> Iterator[None]:
    """The library's warnings as lines on stderr. Its other events are in the run folder's log."""
    import structlog

    def print_event(logger: object, level: str, fields: MutableMapping[str, Any]) -> NoReturn:
        event = fields.pop("event")
        details = ", ".join(f"{name}={value}" for name, value in fields.items())
        note(f"{level}: {event} ({details})" if details else f"{level}: {event}")
        raise structlog.DropEvent

    with ExitStack() as stack:
        if not structlog.is_configured():
            structlog.configure([print_event], structlog.make_filtering_bound_logger("warning"))
            stack.callback(structlog.reset_defaults)
        yield
