import asyncio
import itertools
import threading

import anyio
import pytest

import asyncglob
from asyncglob.engine.subproblems import Subproblems
from asyncglob.methods import Adaptive
from tests.engine.objectives import BOX, LIGHT, Counted, Gates, async_bowl, bowl, points, until

pytestmark = pytest.mark.anyio


@pytest.mark.parametrize(("budget", "workers"), [(0, 2), (1, 4), (10, 4), (33, 64), (100, 7)])
async def test_the_budget_is_exact_with_any_number_of_workers(budget, workers):
    objective = Counted()
    result = await asyncglob.optimize(objective, BOX, max_trials=budget, workers=workers, **LIGHT)
    assert len(set(objective.calls)) == len(objective.calls) == result.nfev == budget
    assert [trial.number for trial in result.trials] == list(range(1, budget + 1))
    assert result.stop_reason == "max_trials"


async def test_a_freed_worker_is_refilled_while_the_others_still_run():
    gates = Gates()
    async with asyncglob.start(gates, BOX, workers=3, **LIGHT) as run:
        await gates.hold(1, 2, 3)
        gates.open(2)
        await gates.hold(1, 3, 4)
        gates.open(4)
        await gates.hold(1, 3, 5)
        assert run.running == 3
    assert sorted(gates.cancelled) == [1, 3, 5]
    assert (await run.wait()).nfev == 2


async def test_the_host_gets_turns_while_many_workers_start():
    begun, seen = [], [0]

    async def objective(x):
        begun.append(x)
        await anyio.sleep_forever()

    async with asyncglob.start(objective, BOX, workers=64, **LIGHT):
        while seen[-1] < 64:
            await anyio.lowlevel.checkpoint()
            seen.append(len(begun))
    assert max(after - before for before, after in itertools.pairwise(seen)) <= 4


async def test_workers_can_change_while_running():
    gates = Gates()
    async with asyncglob.start(gates, BOX, workers=1, **LIGHT) as run:
        await gates.hold(1)
        run.workers = 3
        await gates.hold(1, 2, 3)
        run.workers = 2
        gates.open(1)
        await gates.hold(2, 3)
        gates.open(2)
        await gates.hold(3, 4)
        with pytest.raises(asyncglob.SetupError, match="workers"):
            run.workers = 0


async def test_more_threads_than_anyios_default_limit_run_at_once():
    barrier = threading.Barrier(50, timeout=60)

    def meet(point):
        barrier.wait()
        return bowl(point)

    result = await asyncglob.optimize(meet, BOX, max_trials=50, workers=50, **LIGHT)
    assert result.nfev == 50
    assert 0 < result.utilisation <= 1


async def test_each_subproblem_with_a_pending_trial_is_one_named_task(monkeypatch):
    gates, subproblems, hand_over = Gates(), set(), Subproblems.hand_over
    monkeypatch.setattr(
        Subproblems,
        "hand_over",
        lambda self, pending: (subproblems.add(pending.subproblem), hand_over(self, pending)),
    )

    def names():
        return [task.name for task in anyio.get_running_tasks() if task.name.startswith("subproblem-")]

    async with asyncglob.start(gates, BOX, workers=6, method=Adaptive(blocks=(1, 1))) as run:
        await gates.hold(*range(1, 7))
        assert len(subproblems) > 1
        assert sorted(names()) == sorted(f"subproblem-{number}" for number in subproblems)
        run.stop()
        for number in range(1, 7):
            gates.open(number)
    assert names() == []
    assert (await run.wait()).nfev == 6


@pytest.mark.parametrize("steps", [0, 1, 2, 3, 5, 8, 13, 21, 34, 55, 89, 144, 400])
async def test_cancelling_at_any_point_leaves_no_task_and_loses_no_trial(steps, tmp_path):
    returned = []

    async def objective(point):
        await anyio.lowlevel.checkpoint()
        returned.append(tuple(point))
        return bowl(point)

    async def search():
        await asyncglob.optimize(objective, BOX, max_trials=10**6, workers=4, journal=tmp_path, **LIGHT)

    before = len(anyio.get_running_tasks())
    async with anyio.create_task_group() as tasks:
        tasks.start_soon(search)
        if steps > 8:
            await until(lambda: returned)
        for _ in range(steps):
            await anyio.lowlevel.checkpoint()
        tasks.cancel_scope.cancel()
    assert len(anyio.get_running_tasks()) == before
    # This also shows that the folder's lock is free.
    stored = await asyncglob.optimize(async_bowl, BOX, max_trials=0, journal=tmp_path, **LIGHT)
    assert sorted(points(stored)) == sorted(returned)


@pytest.mark.parametrize("anyio_backend", ["asyncio"])
async def test_asyncios_own_cancellation_cleans_up(tmp_path):
    gates = Gates()
    before = asyncio.all_tasks()
    task = asyncio.create_task(
        asyncglob.optimize(gates, BOX, max_trials=9, workers=2, journal=tmp_path, **LIGHT)
    )
    await gates.hold(1, 2)
    task.cancel()
    with pytest.raises(asyncio.CancelledError):
        await task
    assert sorted(gates.cancelled) == [1, 2]
    assert asyncio.all_tasks() == before
    assert asyncglob.load(tmp_path).stop_reason == "interrupted"


async def test_a_cancellation_waits_for_a_thread_and_keeps_its_result(tmp_path):
    entered, leave = threading.Event(), threading.Event()

    def objective(point):
        entered.set()
        leave.wait(60)
        return 7.0

    async with asyncglob.start(objective, BOX, journal=tmp_path, **LIGHT) as run:
        await until(entered.is_set)
        run.stop(now=True)
        await anyio.wait_all_tasks_blocked()
        assert run.running == 1
        leave.set()
    assert asyncglob.load(tmp_path).fun == 7.0


@pytest.mark.parametrize(
    "bug", [ZeroDivisionError("mine"), ExceptionGroup("mine", [KeyError()]), SystemExit(3)]
)
async def test_a_users_exception_is_raised_as_it_is_after_cleaning_up(bug):
    class Buggy(Gates):
        async def evaluate(self, job):
            if job.number == 3:
                raise bug
            return await super().evaluate(job)

    gates = Buggy()
    with pytest.raises(type(bug)) as caught:
        await asyncglob.optimize(gates, BOX, max_trials=9, workers=3, **LIGHT)
    assert caught.value is bug
    assert not gates.waiting


async def test_an_exception_in_the_block_or_the_callback_is_not_wrapped():
    with pytest.raises(KeyError):
        async with asyncglob.start(Gates(), BOX, **LIGHT):
            raise KeyError
    with pytest.raises(ZeroDivisionError):
        await asyncglob.optimize(async_bowl, BOX, callback=lambda trial: 1 / 0, **LIGHT)


async def test_iterating_gives_every_trial_once():
    async with asyncglob.start(async_bowl, BOX, max_trials=20, workers=3, **LIGHT) as run:
        seen = [trial async for trial in run]
    assert sorted(trial.number for trial in seen) == list(range(1, 21))
    assert run.best is min(seen, key=lambda trial: trial.value)


async def test_a_plain_function_runs_off_the_loop_and_a_lambda_may_give_a_coroutine():
    threads = set()

    def objective(point):
        threads.add(threading.current_thread())
        return async_bowl(point)

    result = await asyncglob.optimize(objective, BOX, max_trials=5, **LIGHT)
    assert threading.current_thread() not in threads
    assert result.fun == bowl(result.x)


async def test_minimize_works_inside_a_running_loop_and_repeats_itself():
    blocking = asyncglob.minimize(bowl, BOX, max_trials=30, seed=4)
    assert points(blocking) == points(await asyncglob.optimize(async_bowl, BOX, max_trials=30, seed=4))
    assert points(blocking) != points(await asyncglob.optimize(async_bowl, BOX, max_trials=30, seed=5))
