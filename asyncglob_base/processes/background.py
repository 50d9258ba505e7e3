"""A task that runs for as long as a block does."""

from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager
from typing import Any

import anyio
from anyio.abc import TaskGroup


@asynccontextmanager
async def in_background(task: Callable[[], Coroutine[Any, Any, object]]) -> AsyncIterator[TaskGroup]:
    """Cancel the task when the block ends. An error in either is raised as it is, not in a group."""
    try:
        async with anyio.create_task_group() as group:
            group.start_soon(task)
            yield group
            group.cancel_scope.cancel()
    except BaseExceptionGroup as errors:
        first = errors.exceptions[0]
    else:
        return
    raise first
