"""A run from start to end, and the handle on it that `start` gives."""

import contextlib
from collections.abc import AsyncIterator, Callable, Coroutine
from typing import Any

import anyio

from asyncglob.engine.course import Course
from asyncglob.engine.stops import Stop
from asyncglob.problem.result import STOP_REASONS, Result
from asyncglob.problem.trial import Trial
from asyncglob.search.search import whole_number
from asyncglob_base.errors import SetupError, suggest


class Run:
    """A run in progress. Iterate over it for each trial as it finishes. Use it from its own event loop."""

    def __init__(self, course: Course) -> None:
        self._course = course
        self._delivered = 0

    @property
    def best(self) -> Trial | None:
        """The best feasible trial so far or, while there is none, the least violating one."""
        return self._course.best

    @property
    def running(self) -> int:
        """How many trials are in flight."""
        return self._course.control.running

    @property
    def workers(self) -> int:
        """How many trials may be in flight. Raising it acts at once; lowering it ends no trial."""
        return self._course.control.workers

    @workers.setter
    def workers(self, count: int) -> None:
        self._course.set_workers(whole_number(count, "workers", 1), by_user=True)

    def stop(self, *, now: bool = False, reason: str = "stopped") -> None:
        """Start nothing new. Running trials finish and count, unless `now` ends them."""
        if reason not in STOP_REASONS:
            raise SetupError(f"reason cannot be {reason!r}. {suggest(reason, ['stopped', 'interrupted'])}")
        self._course.stop(Stop(reason, now=now))

    async def wait(self) -> Result:
        """The result, once the run has ended. It can also be awaited after the `async with` block."""
        while not self._course.ended:
            await self._course.news()
        if self._course.control.error is not None:
            raise self._course.control.error
        return self._course.result

    def __aiter__(self) -> "Run":
        return self

    async def __anext__(self) -> Trial:
        course = self._course
        while self._delivered == len(course.finished):
            if course.ended:
                await self.wait()
                raise StopAsyncIteration
            await course.news()
        self._delivered += 1
        return course.finished[self._delivered - 1]


@contextlib.asynccontextmanager
async def running(
    course: Course, *companions: Callable[[Course], Coroutine[Any, Any, None]]
) -> AsyncIterator[Run]:
    """Run the course beside the caller's block. Nothing of it outlives the block, and no error is wrapped."""
    failure: BaseException | None = None

    async def follow() -> None:
        await course.follow()
        if course.control.error is not None:
            tasks.cancel_scope.cancel()

    async with anyio.create_task_group() as tasks:
        tasks.start_soon(follow, name="dispatcher")
        for companion in companions:
            tasks.start_soon(companion, course)
        while not (course.opened or course.ended):
            await course.news()
        if course.control.error is None:
            try:
                yield Run(course)
            except anyio.get_cancelled_exc_class():
                raise
            except BaseException as error:
                failure = error
                course.stop(Stop("interrupted", now=True))
            if course.control.stopping is None:
                course.stop(Stop("stopped", now=True))
    if failure := failure or course.control.error:
        raise failure
