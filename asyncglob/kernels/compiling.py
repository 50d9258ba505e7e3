"""News that a kernel is being compiled. It is apart from `jit.py`, so that listening needs no Numba."""

import contextlib
from collections.abc import Callable, Iterator

_listeners: list[Callable[[], None]] = []


@contextlib.contextmanager
def watch_compiler(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify`, in the compiling thread, whenever a kernel is not found in the cache."""
    _listeners.append(notify)
    try:
        yield
    finally:
        _listeners.remove(notify)


def announce() -> None:
    for notify in _listeners.copy():
        notify()
