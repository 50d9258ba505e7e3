"""The run on stderr while it goes: a live display on a terminal, and plain lines elsewhere."""

import contextlib
import math
import sys
import textwrap
import time

import anyio
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from asyncglob.engine.live import LiveRun
from asyncglob.problem.record import ProblemRecord
from asyncglob.problem.rows import show
from asyncglob.problem.trial import Trial
from asyncglob.report.details import free_entries, goal_entries, goal_entry, trial_name
from asyncglob.report.front import goal_cells
from asyncglob.report.terminal import fill, listed
from asyncglob_base.formats.durations import describe_seconds

TICK = 0.1
RECENT = 20  # trials, over which the growth of a front is shown
LEAST_GAP, LONGEST_GAP = 1.0, 600.0  # between plain lines, in seconds
COMPILING = "Compiling the solver. This happens once; later runs start at once."


class _Tally:
    """Counts that are kept up as trials finish, so that drawing costs the same at any size."""

    def __init__(self, live: LiveRun) -> None:
        self.live = live
        self.before = self.done = self.failed = self._counted = 0
        self.last_error = ""
        self._began = False
        self._opened = time.time()
        self._timed = 0
        """Trials that began in this call. A job collected from an earlier one does not show the pace."""

    def update(self) -> None:
        live = self.live
        trials = live.finished[self._counted :]
        self._counted += len(trials)
        self._timed += sum((trial.started or math.inf) >= self._opened for trial in trials)
        if not self._began and live.began is not None:
            self._began = True
            earlier = [trial for trial in live.earlier if not trial.known]
            self.before, trials = len(earlier), earlier + trials
        self.done += len(trials)
        for trial in trials:
            if trial.error is not None:
                self.failed += 1
                self.last_error = f"trial {trial.number} failed: {show(trial.error)}"

    def time_left(self) -> float | None:
        settings, elapsed = self.live.settings, time.monotonic() - (self.live.began or 0.0)
        estimates = [] if settings.max_time is None else [max(settings.max_time - elapsed, 0.0)]
        if settings.max_trials is not None and self._timed:
            estimates.append(max(settings.max_trials - self.done, 0) * elapsed / self._timed)
        return min(estimates, default=None)

    def counts(self) -> str:
        live, budget = self.live, self.live.settings.max_trials
        parts = [f"{self.done:,}{'' if budget is None else f'/{budget:,}'} trials"]
        parts += [f"{self.failed:,} failed"] if self.failed else []
        parts.append(self.load())
        if live.stopping:
            parts.append("stopping")
        elif left := self.time_left():
            parts.append(f"{describe_seconds(max(round(left), 1))} left")
        return ", ".join(parts)

    def load(self) -> str:
        live = self.live
        if (jobs := live.ledger.census())["queued"] or jobs["running"]:
            return f"{jobs['running']:,} running, {jobs['queued']:,} queued"
        return f"{live.running}/{live.workers} workers busy"

    def best(self) -> str:
        best = self.live.best
        if best is None:
            return "no result yet"
        if best.feasible and len(best.values) > 1:
            return self._front(best)
        return _standing(self.live.problem.record, best)

    def _front(self, best: Trial) -> str:
        live = self.live
        recent = {trial.number for trial in live.finished[-RECENT:]}
        new = sum(trial.number in recent for trial in live.front)
        growth = (
            f", {new} from the last {len(recent)} trials"
            if len(live.earlier) + len(live.finished) > RECENT and recent
            else ""
        )
        goals = " ".join(goal_cells(goal_entries(live.problem.record, best), 5))
        return f"front of {len(live.front):,}{growth}; balanced {goals} ({trial_name(best)})"


def _standing(record: ProblemRecord, best: Trial) -> str:
    if best.feasible:
        goal = goal_entry(record, best)
        return f"best {goal.cell()} ({trial_name(best)})"
    broken = {label: -margin for label, margin in record.margins(best._constraints).items() if margin < 0}
    worst = max(broken, key=broken.__getitem__)
    others = f" ({len(broken) - 1:,} more broken)" if len(broken) > 1 else ""
    return f"nothing feasible yet: {show(worst)} is broken by {broken[worst]:.4g}{others}"


async def show_progress(live: LiveRun) -> None:
    """Runs until the run has ended."""
    console = Console(stderr=True, highlight=False)
    # A terminal that has gone, or a closed pipe, must not end the run.
    with contextlib.suppress(OSError):
        if console.is_jupyter or (console.is_terminal and not console.is_dumb_terminal):
            await _draw(_Tally(live), console)
        else:
            await _print_lines(_Tally(live))


async def _tick(live: LiveRun) -> None:
    with anyio.move_on_after(TICK):
        await live.closed.wait()


async def _draw(tally: _Tally, console: Console) -> None:
    live, spinner = tally.live, Spinner("line")
    with Live(
        console=console, auto_refresh=False, transient=True, redirect_stdout=sys.stdout.isatty()
    ) as display:
        while not live.ended:
            tally.update()
            if live.phase == "running":
                display.update(_panel(tally, console.width), refresh=True)
            else:
                spinner.update(text=COMPILING if live.compiling else "Starting")
                display.update(spinner, refresh=True)
            await _tick(live)


def _panel(tally: _Tally, width: int) -> RenderableType:
    top = Table.grid(padding=(0, 1))
    bar = ProgressBar(tally.live.settings.max_trials, tally.done, width=min(width // 5, 20))
    top.add_row(*([bar] if width >= 70 else []), Text(tally.counts()))
    lines = [Text(line, "bold") for line in fill(tally.best().split(" "), width)]
    if best := tally.live.best:
        cells = [each.cell(5) for each in free_entries(tally.live.problem.space, best)]
        lines += map(Text, listed(cells, width, "at "))
    if tally.live.compiling:
        lines += map(Text, fill(COMPILING.split(" "), width))
    if tally.last_error:
        lines.append(Text(textwrap.shorten(tally.last_error, max(width, 20), placeholder=" ..."), "yellow"))
    # The terminal echoes ^C at the cursor. After a full line that would wrap, and leave a stale line behind.
    return Group(top, *lines, Text())


async def _print_lines(tally: _Tally) -> None:
    """Lines come ever more rarely, so that a week's log stays short, but a new best is told sooner."""
    live = tally.live
    said_compiling, said_done, said_best, said_at = False, (-1, ""), None, 0.0
    while True:
        ended = live.ended
        tally.update()
        now = time.monotonic()
        if live.compiled and not said_compiling:
            said_compiling = True
            print(COMPILING, file=sys.stderr, flush=True)
        spent = tally.done == tally.before >= (live.settings.max_trials or math.inf)
        news = tally.done, tally.load() if live.ledger.notes else ""
        if live.began is not None and news != said_done and not spent:
            gap = min(max((now - live.began) / 5, LEAST_GAP), LONGEST_GAP)
            if ended or now - said_at >= (gap if live.best is said_best else max(gap / 10, LEAST_GAP)):
                said_done, said_best, said_at = news, live.best, now
                print(f"{tally.counts()}; {tally.best()}", file=sys.stderr, flush=True)
        if ended:
            return
        await _tick(live)
