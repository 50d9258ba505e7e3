"""Arrays in NumPy's own files, .npy and .npz."""

import io
import math
import zipfile
import zlib
from typing import IO, Any

from asyncglob_adapters.command.reading.transcript import Transcript
from asyncglob_base.errors import suggest
from asyncglob_base.formats.text import describe_size

ENDINGS = (".npy", ".npz")


def read_array(
    transcript: Transcript, key: str | None, line: int | None, column: int | str | None
) -> tuple[Any, str]:
    """A number or a list of them, and the array's description. `line` and `column` count from 1."""
    runs = list(transcript.runs())
    if len(runs) > 1:
        raise ValueError(f"it is larger than the limit of {describe_size(transcript.limit)}")
    array = _load(runs[0][1], key, transcript.limit)
    about = f"{array.dtype.name}, of shape {array.shape}"
    if names := array.dtype.names:
        name = names[_index(column, len(names), "column")] if isinstance(column, int) else column
        if name not in names:
            raise ValueError(f"its records need a column. {suggest(name or '', names)}")
        array = array[name]
    elif isinstance(column, str):
        raise ValueError("its columns have no names; give the column by its number")
    elif column is not None:
        table = array if array.ndim > 1 else array.reshape(-1, 1)
        array = table[:, _index(column, table.shape[1], "column")]
    if line is not None and array.ndim:
        array = array[_index(line, len(array), "line")]
    if array.dtype.kind not in "biuf":
        raise ValueError(f"it holds {array.dtype.name}, not real numbers")
    if not array.size or (array.ndim > 1 and array.size not in array.shape):
        raise ValueError(f"it is of shape {array.shape}" + "; choose a column or a line" * bool(array.size))
    return (array.astype(float).ravel().tolist() if array.ndim else float(array)), about


def _load(data: bytes, key: str | None, limit: int) -> Any:
    if not data.startswith(b"PK"):
        return _load_one(io.BytesIO(data), limit)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = {name.removesuffix(".npy"): name for name in archive.namelist()}
            key = next(iter(names)) if key is None and len(names) == 1 else key
            if key not in names:
                raise ValueError(f"name one of its arrays with key. {suggest(key or '', names)}")
            with archive.open(names[key]) as member:
                return _load_one(io.BytesIO(member.read(limit + 1)), limit)
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, OSError) as error:
        raise ValueError(f"the archive is damaged: {error}") from None


def _load_one(file: IO[bytes], limit: int) -> Any:
    from numpy.lib import format as npy  # a worker that reads only text starts without NumPy

    try:
        is_first = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(file)
        if math.prod(shape) * max(dtype.itemsize, 1) > limit:
            raise ValueError(f"it is larger than the limit of {describe_size(limit)}")
        file.seek(0)
        return npy.read_array(file, allow_pickle=False)
    except Exception as error:  # the header is Python text, and NumPy lets its tokenizer's errors through
        raise ValueError(f"it cannot be read as an array of numbers: {str(error)[:200]}") from None


def _index(place: int, count: int, what: str) -> int:
    if abs(place) > count:
        raise ValueError(f"there is no {what} {place} among its {count}")
    return place - 1 if place > 0 else place
