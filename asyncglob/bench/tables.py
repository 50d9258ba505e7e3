"""A comparison's figures, laid out."""

from collections.abc import Callable, Sequence
from functools import partial

from asyncglob.bench.comparison import Entry
from asyncglob.bench.summary import Summary, break_even
from asyncglob.bench.table import Table, duration, three_digits


def by_suite(entries: Sequence[Entry]) -> list[list[Entry]]:
    names = dict.fromkeys(entry.suite.name for entry in entries)
    return [[entry for entry in entries if entry.suite.name == name] for name in names]


def suite_table(entries: Sequence[Entry]) -> Table:
    suite = entries[0].suite
    done = [(entry, entry.summary()) for entry in entries if entry.complete]
    alone = {entry.solver.name: summary for entry, summary in done if entry.workers == 1}

    columns: dict[str, Callable[[Entry, Summary], str]] = {"solver": lambda entry, _: entry.label}
    for heading, cell in suite.measure.columns.items():
        columns[heading] = partial(_of_summary, cell)
    columns["solved"] = lambda _, summary: str(summary.solved)
    if any(summary.failed for _, summary in done):
        columns["trials failed"] = lambda _, summary: f"{summary.failed:.1%}"
    columns["solver time a trial"] = lambda _, summary: duration(summary.cpu_per_trial)
    if len(alone) < len(done):
        if not suite.measure.at_cap:
            columns["time to solve"] = lambda _, summary: three_digits(summary.geometric_clock)
        columns["speed-up"] = lambda entry, summary: (
            three_digits(alone[entry.solver.name].geometric_clock / summary.geometric_clock)
            if entry.workers > 1
            else ""
        )
    if len(alone) > 1 and not suite.measure.at_cap:
        first, reference = next(iter(alone.items()))
        columns["the first is quicker"] = lambda entry, summary: (
            verdict(reference, summary) if entry.workers == 1 and entry.solver.name != first else ""
        )

    count = f"{len(suite.cases)} problem{'s' * (len(suite.cases) > 1)}"
    cap = "no cap" if suite.cap is None else f"cap {suite.cap:,}"
    if suite.cap and suite.cap_per_variable:
        cap = f"cap {suite.cap_per_variable} a variable, {suite.cap:,} at most"
    notes = (
        f"- {entry.label}: {entry.why_not_run or f'stopped after {len(entry.attempts)} of {count}'}"
        for entry in entries
        if not entry.complete
    )
    rows = [[cell(entry, summary) for cell in columns.values()] for entry, summary in done]
    return Table(f"{suite.name}: {count} ({suite.source}), {cap}", list(columns), rows, "\n".join(notes))


def _of_summary(cell: Callable[[Summary], str], _: Entry, summary: Summary) -> str:
    return cell(summary)


def verdict(first: Summary, other: Summary) -> str:
    """At which cost of a trial the first solver takes less time in all."""
    if first.mean == other.mean:
        return "always" if first.cpu_per_trial < other.cpu_per_trial else "never"
    if first.mean < other.mean:
        cost = break_even(first, other)
        return f"if a trial takes over {duration(cost)}" if cost else "always"
    cost = break_even(other, first)
    return f"if a trial takes under {duration(cost)}" if cost else "never"


def overview(entries: Sequence[Entry]) -> Table:
    suites = list(dict.fromkeys(entry.suite.name for entry in entries))
    cells: dict[str, dict[str, str]] = {}
    for entry in entries:
        if entry.complete:
            cells.setdefault(entry.label, {})[entry.suite.name] = entry.suite.measure.headline(
                entry.summary()
            )
    rows = [[label, *(row.get(suite, "") for suite in suites)] for label, row in cells.items()]
    meanings: dict[str, list[str]] = {}
    for group in by_suite(entries):
        meanings.setdefault(group[0].suite.measure.meaning, []).append(group[0].suite.name)
    note = " ".join(f"For {', '.join(names)}: {meaning}." for meaning, names in meanings.items())
    return Table("All suites", ["solver", *suites], rows, note)
