"""Our methods and the peers, by name, with one interface."""

import hashlib
import re
from collections.abc import Iterable
from pathlib import Path

import asyncglob
from asyncglob.bench.case import Case
from asyncglob.bench.names import canonical
from asyncglob.bench.peers.catalogue import PEERS, run_peer
from asyncglob.bench.runner import make_search, run_method
from asyncglob.bench.tally import Attempt
from asyncglob.search.catalogue import METHODS, MethodLike, describe, resolve
from asyncglob_base.errors import SetupError, suggest


class OwnSolver:
    parallel = True

    def __init__(self, method: MethodLike, name: str = "") -> None:
        self._options = resolve(method)
        self.name = name or describe(self._options)
        self.build: str | None = f"{asyncglob.__version__}+{source_digest(METHODS[self._options.name][0])}"

    def refusal(self, case: Case, cap: int | None) -> str | None:
        try:
            make_search(self._options, case, cap, case.seed)
        except SetupError as error:
            return str(error)
        return None

    def run(self, case: Case, cap: int | None, workers: int = 1) -> Attempt:
        return run_method(self._options, case, cap, workers)


class PeerSolver:
    parallel = False

    def __init__(self, name: str) -> None:
        self._peer = PEERS[name]
        self.name = name
        self.build = self._peer.version()

    def refusal(self, case: Case, cap: int | None) -> str | None:
        packages = " and ".join(filter(None, (self._peer.package, self._peer.also)))
        return self._peer.refusal(case) if self.build else f"absent; it comes with {packages}"

    def run(self, case: Case, cap: int | None, workers: int = 1) -> Attempt:
        return run_peer(self._peer, case, cap)


Solver = OwnSolver | PeerSolver


def find_solvers(texts: Iterable[str]) -> list[Solver]:
    """Each once, in the order given. "peers" stands for all that are not slow."""
    found: list[Solver] = []
    for text in texts:
        name, bracket, _ = text.partition("(")
        key = canonical(name)
        if key in METHODS:
            found.append(OwnSolver(text))
        elif key != "peers" and key not in PEERS:
            raise SetupError(
                f"there is no method or peer {name!r}. {suggest(name, [*PEERS, *METHODS, 'peers'])}"
            )
        elif bracket:
            raise SetupError(f"peers run at their defaults; write {key!r} in place of {text!r}")
        else:
            quick = [each for each, peer in PEERS.items() if not peer.slow]
            found += map(PeerSolver, quick if key == "peers" else [key])
    return list({solver.name: solver for solver in found}.values())


def source_digest(folder: str, package: Path = Path(asyncglob.__file__).parent) -> str:
    """Of a method's folder and the folders it draws on, so that an edited method's results are not reused."""
    digest = hashlib.sha256()
    folders = [f"search/{folder}", "problem"]
    for each in folders:
        for path in sorted((package / each).rglob("*.py")):
            text = path.read_text(encoding="utf-8")
            digest.update(text.encode())
            for layer, name in re.findall(r"asyncglob\.(search|kernels)(?:\.| import )(\w+)", text):
                if f"{layer}/{name}" not in folders:
                    folders.append(f"{layer}/{name}")
    return digest.hexdigest()[:8]
