"""A study's [outputs] set against a reply, so that moving a simulator behind a service leaves them alone."""

import itertools
import json
from collections.abc import Mapping
from typing import Any

from asyncglob_adapters.command.reading.documents import follow_key
from asyncglob_adapters.command.reading.readers import Reader, counts_by_position
from asyncglob_adapters.command.reading.settings import make_reader
from asyncglob_adapters.command.reading.transcript import Transcript
from asyncglob_adapters.http import umbridge
from asyncglob_adapters.http.secrets import Secrets
from asyncglob_adapters.replies import MAX_REPLY_BYTES, excerpt, outputs_in, unquoted
from asyncglob_adapters.simulator import Outputs
from asyncglob_base.errors import SetupError, SimulatorError


def make_readers(outputs: Mapping[str, Mapping[str, Any]]) -> list[Reader]:
    if not isinstance(outputs, Mapping):
        raise SetupError('outputs must be a table such as { drag = { key = "forces.x" } }')
    return [make_reader(name, place, steps=99) for name, place in outputs.items()]


def from_json(reply: Any, readers: list[Reader]) -> float | Outputs:
    """An output is at its `key` if it has one, and otherwise under its name."""
    if not readers:
        return outputs_in(reply)
    if len(readers) == 1 and isinstance(reply, int | float):
        return {readers[0].name: outputs_in(reply)}
    if len(readers) == 1 and isinstance(reply, list) and not readers[0].key:
        return {readers[0].name: _follow(reply, "[*]", readers[0])}
    return {
        reader.name: _follow(reply if reader.key else outputs_in(reply), reader.key or reader.name, reader)
        for reader in readers
    }


def from_vectors(reply: Any, readers: list[Reader]) -> float | Outputs:
    """UM-Bridge's numbers, or else its vectors, take the outputs' names in order. With none: y1, y2, ..."""
    vectors = umbridge.vectors_in(reply)
    numbers = [number for vector in vectors for number in vector]
    if not readers:
        return numbers[0] if len(numbers) == 1 else {f"y{place}": y for place, y in enumerate(numbers, 1)}
    counts = counts_by_position(readers, len(numbers))
    if sum(counts) != len(numbers) and len(readers) == len(vectors) and not any(r.rows for r in readers):
        counts = list(map(len, vectors))
    if sum(counts) != len(numbers) and not all(reader.key for reader in readers):
        raise SetupError(
            f"outputs: the model gives {len(numbers)} numbers, not {sum(counts)}. Name them all in order, "
            f'or its {len(vectors)} vectors, or give each a key such as "output[0][1]"'
        )
    outputs, stream = {}, iter(numbers)
    for reader, count in zip(readers, counts, strict=True):
        own = list(itertools.islice(stream, count))
        is_array = count != 1 or reader.rows is not None
        outputs[reader.name] = (
            _follow(reply, reader.key, reader) if reader.key else own if is_array else own[0]
        )
    return outputs


def from_text(text: str, readers: list[Reader], secrets: Secrets) -> Outputs:
    """A reply that is not JSON is read as a command's stdout would be."""
    shown = secrets.mask(text)
    if not readers or any(reader.file != "stdout" for reader in readers):
        raise SimulatorError(f"the reply is not JSON: {excerpt(shown, 200)}")
    outputs = {}
    printed = _transcript(text)
    for reader in readers:
        if (reading := reader.read(printed)).error:
            # The cause quotes the reply, and may cut a secret in two.
            cause = reader.read(_transcript(shown)).error or "it is not a number"
            raise SimulatorError(f"{reader.name} in the reply: {cause}", shown[-4000:])
        outputs[reader.name] = reading.value
    return outputs


def _transcript(text: str) -> Transcript:
    transcript = Transcript(4 * MAX_REPLY_BYTES)
    transcript.add(text.encode(errors="replace"))
    return transcript


def _follow(node: Any, key: str, reader: Reader) -> Any:
    try:
        return reader.counted(unquoted(follow_key(node, key)))
    except ValueError as error:
        raise SimulatorError(f"in the reply, {error}", json.dumps(node)[:4000]) from None
