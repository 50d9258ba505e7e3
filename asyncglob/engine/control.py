"""What may change a run from outside the dispatcher: its number of workers, and a wish to stop."""

from collections.abc import Callable

import anyio

from asyncglob.engine.journal.writer import is_disk_full
from asyncglob.engine.stops import Stop
from asyncglob_base.errors import SimulatorOutage


class Control:
    def __init__(self, workers: int) -> None:
        self.workers = workers
        self.running = 0
        self.stopping: Stop | None = None
        self.error: BaseException | None = None
        """To be raised once the run has cleaned up."""
        self.end_trials: Callable[[], None] = lambda: None
        self._event: anyio.Event | None = None

    def stop(self, stop: Stop | None) -> None:
        """The first reason stands, though a later stop can still end the running trials."""
        if stop is not None:
            self.stopping = self.stopping or stop
            if stop.now:
                self.end_trials()
            self.wake()

    def fail(self, error: BaseException) -> None:
        """Troubles of the surroundings stop the run in good order; any other is raised."""
        if is_disk_full(error):
            self.stop(Stop("disk_full", "Free some space, then resume: the journal is sound."))
        elif isinstance(error, SimulatorOutage):
            self.stop(
                Stop("outage", f"{error}\nThe trials that were waiting run again when the run is resumed.")
            )
        else:
            self.error = self.error or error
            self.stopping = Stop("error", f"{type(self.error).__name__}: {self.error}"[:1000], now=True)
            self.stop(self.stopping)

    def wake(self) -> None:
        if self._event is not None:
            self._event.set()

    async def changed(self) -> None:
        self._event = anyio.Event()
        await self._event.wait()
