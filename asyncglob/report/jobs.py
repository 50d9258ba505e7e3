"""How the jobs that a run has out on other machines stand."""

from asyncglob_adapters.ledger import Ledger

_WORDS = {"running": "running", "queued": "queued", "ended": "ended and yet to be collected"}


def count_jobs(ledger: Ledger) -> dict[str, int]:
    census = ledger.census()
    return {stage: census[stage] for stage in _WORDS}


def describe_jobs(ledger: Ledger, heading: str = "Jobs") -> str:
    """A sentence, or nothing if there are no jobs."""
    parts = [f"{count:,} {_WORDS[stage]}" for stage, count in count_jobs(ledger).items() if count]
    return f"{heading}: {', '.join(parts)}." if parts else ""


def describe_left_jobs(ledger: Ledger) -> str:
    """The same for a run that no solver attends to, with what its user can do."""
    if not ledger.outstanding():
        return describe_jobs(ledger)
    advice = "`asyncglob run` collects the jobs that are out, and `asyncglob cancel` ends them."
    return f"{describe_jobs(ledger, 'Jobs, as last seen')}\n{advice}".lstrip()
