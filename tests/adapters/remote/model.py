"""One small simulator that every adapter can reach, and that a test can watch and hold up."""

import os
import shutil
import time
import uuid
from contextlib import asynccontextmanager
from pathlib import Path

import anyio

from asyncglob_adapters.command import Command
from asyncglob_adapters.simulator import Job, RunContext
from asyncglob_base.processes.background import in_background
from tests.adapters.command.support import is_alive

SCRIPT = Path(__file__).with_name("model.sh")
NAMES = ("x", "mode", "text", "place")
PATIENCE = 90
"""Only a failing test waits so long."""


def command(base=SCRIPT.parent, **options):
    return Command(["sh", SCRIPT.name, *(f"{{{{{name}}}}}" for name in NAMES)], base=base, **options)


def write_study(folder, simulator, place, mode="ok", command=True):
    """A study that minimises x, with this simulator and the given further lines in its table."""
    shutil.copy(SCRIPT, folder)
    study = folder / "study.toml"
    line = "command = 'sh model.sh {{x}} {{mode}} {{text}} {{place}}'\n" if command else ""
    study.write_text(
        f"[variables]\nx = [0, 1]\nmode = '{mode}'\ntext = '-'\nplace = '{place}'\n[simulator]\n"
        f"{line}{simulator}\n"
    )
    return study


async def until(condition):
    with anyio.fail_after(PATIENCE):
        while not (found := condition()):
            await anyio.sleep(0.01)
    return found


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return found


def value_of(outputs):
    return outputs["value"] if isinstance(outputs, dict) else outputs


class Rig:
    """The place where the simulator leaves its traces. In mode "gate" it waits to be let through."""

    def __init__(self, place):
        self.place = place
        self.run_id = uuid.uuid4().hex[:8]
        self.offers = []
        place.mkdir()
        os.mkfifo(place / "gate")
        self._gate = os.open(place / "gate", os.O_RDWR)

    def close(self):
        self.let_through(1000)
        wait_for(lambda: not any(map(is_alive, self.started())))
        os.close(self._gate)

    def let_through(self, count):
        os.write(self._gate, b"\n" * count)

    def started(self):
        """The process of every start so far."""
        return [int(path.suffix[1:]) for path in self.place.glob("started.*")]

    def params(self, x=0.5, mode="ok", text="-"):
        return {"x": x, "mode": mode, "text": text, "place": str(self.place)}

    def job(self, number=1, timeout=None, **params):
        values = self.params(**params)
        return Job(number, values, argument=values, run_id=self.run_id, timeout=timeout)

    @asynccontextmanager
    async def session(self, adapter, resumed=False, **given):
        context = RunContext(
            self.run_id, self.params(), resumed=resumed, offer_workers=self.offers.append, **given
        )
        with anyio.fail_after(PATIENCE):
            async with adapter.session(context):
                yield

    async def run_one(self, adapter, **job):
        async with self.session(adapter):
            return await adapter.evaluate(self.job(**job))


@asynccontextmanager
async def in_flight(adapter, jobs):
    """Run jobs beside a block, whose end cancels them. Gives their outcomes by number, as they come."""
    outcomes = {}

    async def run(job):
        try:
            outcomes[job.number] = await adapter.evaluate(job)
        except Exception as error:
            outcomes[job.number] = error

    async with in_background(anyio.sleep_forever) as group:
        for job in jobs:
            group.start_soon(run, job)
        yield outcomes
