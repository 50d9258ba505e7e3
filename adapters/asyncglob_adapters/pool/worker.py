"""The worker's side of `Processes`: load a function, then call it for each argument that arrives."""

import contextlib
import pickle
import sys
import traceback
from multiprocessing import connection
from typing import Any

import cloudpickle


def serve(handle: int) -> None:
    if sys.platform == "win32":
        channel = connection.PipeConnection(handle)
    else:
        channel = connection.Connection(handle)
    with contextlib.suppress(EOFError, ConnectionError):
        payload = channel.recv_bytes()
        try:
            function = pickle.loads(payload)
        except Exception as error:
            channel.send(f"{type(error).__name__}: {error}")
            return
        channel.send(None)
        while True:
            argument, keywords = pickle.loads(channel.recv_bytes())
            try:
                reply = cloudpickle.dumps((function(argument, **keywords), None))
            except Exception as error:
                reply = _dump_error(error)
            # The worker may be ended without warning once it has answered.
            for stream in (sys.stdout, sys.stderr):
                with contextlib.suppress(OSError, ValueError, AttributeError):
                    stream.flush()
            channel.send_bytes(reply)


class _ByFields:
    """Pickles an exception without calling its `__init__`, whose arguments pickle often gets wrong."""

    def __init__(self, kind: type[Exception], args: tuple[Any, ...], fields: dict[str, Any]) -> None:
        self._parts = kind, args, fields

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, self._parts


def _rebuild(kind: type[Exception], args: tuple[Any, ...], fields: dict[str, Any]) -> Exception:
    error = kind.__new__(kind)
    error.args = args
    vars(error).update(fields)
    return error


def _dump_error(error: Exception) -> bytes:
    """The exception in the most faithful form that survives the journey, and its traceback."""
    trace = "".join(traceback.format_exception(error))
    kind = type(error)
    for form in (error, _ByFields(kind, error.args, vars(error)), _ByFields(kind, (str(error),), {})):
        with contextlib.suppress(Exception):
            data: bytes = cloudpickle.dumps((form, trace))
            if str(pickle.loads(data)[0]) == str(error):
                return data
    return pickle.dumps((RuntimeError(f"{kind.__name__}: {error}"), trace))
