"""The one way in which kernels are compiled and cached."""

import contextlib
import functools
import hashlib
import inspect
import pickle
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, serialize

from asyncglob.kernels.compiling import announce

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and keep the machine code on disk where that is possible."""
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    compiled._cache = _Cache(function)
    return cast(Function, compiled)


class _Cache(caching.NullCache):  # type: ignore[misc]
    """Numba's cache on disk, as a speed-up only: whatever is wrong with it, the kernel is compiled."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @functools.cached_property
    def _disk(self) -> Any:
        disk = caching.FunctionCache(self._function)  # raises if no folder is writable
        stamp = _stamp(Path(inspect.getfile(self._function)).parent)
        disk._cache_file = _SealedFiles(disk.cache_path, disk._impl.filename_base, stamp)
        return disk

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(Exception):
            if (found := self._disk.load_overload(signature, context)) is not None:
                return found
        announce()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            self._disk.save_overload(signature, compiled)


class _SealedFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """Numba writes the index before the code, and syncs neither. After a crash, a full disk or a race between
    processes, the index can point to damaged code, or to another's. So the code carries its key and a CRC.
    """

    def save(self, key: Any, data: Any) -> None:
        sealed = serialize.dumps((self._source_stamp, key, data))
        super().save(key, (zlib.crc32(sealed), sealed))

    def load(self, key: Any) -> Any:
        checksum, sealed = super().load(key) or (None, b"")
        if checksum != zlib.crc32(sealed):
            return None
        stamp, stored_key, data = pickle.loads(sealed)
        return data if (stamp, stored_key) == (self._source_stamp, key) else None

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:  # a damaged pickle can raise anything; the next save replaces it
            return {}


@functools.cache
def _stamp(folder: Path) -> str:
    """A digest of the sources in `folder`, and in the folders of kernels that they import.

    Numba watches only the function's own file, and would keep a stale copy of a callee from another.
    """
    digest, folders = hashlib.sha256(), [folder]
    for each in folders:
        for path in sorted(each.glob("*.py")):
            digest.update(source := path.read_bytes())
            for name in re.findall(rb"asyncglob\.kernels\.(\w+)", source):
                if (imported := Path(__file__).with_name(name.decode())) not in folders:
                    folders.append(imported)
    return digest.hexdigest()
