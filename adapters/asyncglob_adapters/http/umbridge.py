"""UM-Bridge 1.0, in which a model takes and gives lists of vectors and nothing has a name."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import anyio
import httpx2

from asyncglob_adapters.elements import flatten
from asyncglob_adapters.http.server import Server, TransientError
from asyncglob_adapters.http.service import Service
from asyncglob_base.errors import SetupError, SimulatorError, suggest
from asyncglob_base.values import Value


def route(server: Server, name: str) -> httpx2.URL:
    return server.url.copy_with(path=f"{server.url.path.rstrip('/')}/{name}")


@dataclass(frozen=True, slots=True)
class Model:
    """Numbers, also those of arrays, fill the input vectors in order. All else goes into the config."""

    name: str
    config: Mapping[str, Any]
    input_sizes: tuple[int, ...] = ()

    async def introduced(self, service: Service, server: Server, sample: Mapping[str, Value]) -> "Model":
        """The model with its input sizes, once the server has shown that it fits these variables."""

        async def ask(name: str, body: Any, field: str) -> Any:
            with anyio.move_on_after(60):
                reply = await server.request("POST" if body else "GET", route(server, name), body)
                try:
                    return service.content(server, reply)[field]
                except (SimulatorError, LookupError, TypeError):
                    raise SetupError(
                        f"/{name} gave no {field!r}: check that url is a UM-Bridge server, and that config "
                        f"suits the model ({server.describe(reply)})"
                    ) from None
            raise TransientError("unreachable", f"{server.name} does not answer")

        if self.name not in (models := await ask("Info", None, "models")):
            raise SetupError(f"{server.name} has no model {self.name!r}. {suggest(self.name, models)}")
        if not (await ask("ModelInfo", {"name": self.name}, "support")).get("Evaluate"):
            raise SetupError(f"the model {self.name!r} at {server.name} does not support Evaluate")
        numbers, config = self._split(sample)
        sizes = tuple(await ask("InputSizes", {"name": self.name, "config": config}, "inputSizes"))
        if sum(sizes) != len(numbers):
            raise SetupError(
                f"the model {self.name!r} takes {' + '.join(map(str, sizes))} numbers, but there are "
                f"{len(numbers)} ({', '.join(numbers)}): list one variable or constant for each, in its order"
            )
        return Model(self.name, self.config, sizes)

    def request(self, params: Mapping[str, Value], seed: int | None = None) -> dict[str, Any]:
        numbers, config = self._split(params)
        if len(numbers) != sum(self.input_sizes):
            raise SimulatorError(f"the model takes {sum(self.input_sizes)} numbers, not {len(numbers)}")
        stream = iter(numbers.values())
        vectors = [list(itertools.islice(stream, size)) for size in self.input_sizes]
        if seed is not None:
            config.setdefault("seed", seed)
        return {"name": self.name, "input": vectors, "config": config}

    def _split(self, params: Mapping[str, Value]) -> tuple[dict[str, float], dict[str, Any]]:
        numbers: dict[str, float] = {}
        config = dict(self.config)
        for name, value in params.items():
            parts = flatten({name: value})
            own = {part: each for part, each in parts.items() if not isinstance(each, str | bool | None)}
            numbers |= own
            if len(own) < len(parts):
                config[name] = value
        return numbers, config


def vectors_in(reply: Any) -> list[list[float]]:
    try:
        return [list(map(float, vector)) for vector in reply["output"]]
    except (LookupError, TypeError, ValueError, OverflowError):
        raise SimulatorError("the reply has no list of lists of numbers under 'output'") from None
