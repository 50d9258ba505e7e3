"""What it means for a trial that its job has ended without a result."""

import re
from typing import Literal

Ending = Literal["time", "memory", "preempted", "node", "cancelled", "deadline"]

_STATES: dict[str, Ending] = {
    "TIMEOUT": "time",
    "OUT_OF_MEMORY": "memory",
    "PREEMPTED": "preempted",
    "NODE_FAIL": "node",
    "BOOT_FAIL": "node",
    "CANCELLED": "cancelled",
    "DEADLINE": "deadline",
}
_NOTICES: dict[str, Ending] = {
    "": "cancelled",
    "TIME LIMIT": "time",
    "PREEMPTION": "preempted",
    "JOB REQUEUE": "preempted",
    "NODE FAILURE": "node",
}
_NOTICE = re.compile(r"\*\*\* JOB \d+ ON \S+ CANCELLED AT \S+(?: DUE TO ([A-Z ]+?))?(?:,| \*\*\*)")
_MEMORY = re.compile(
    r"oom[-_]kill event|exceeded (job |virtual )?memory limit|: Out Of Memory", re.IGNORECASE
)

TOO_LARGE = re.compile(r"PartitionTimeLimit|Max\w+PerJob|QOSMin|DependencyNeverSatisfied")
"""Reasons for waiting that lie in the job's own options. By default, sbatch accepts such a job."""

BLOCKED = re.compile(
    rf"{TOO_LARGE.pattern}|Partition(Config|NodeLimit|Down|Inactive)|ReqNodeNotAvail|BadConstraints"
    r"|Invalid(Account|QOS)|(Account|QOS)NotAllowed|[Hh]eld"
)
"""Reasons for waiting that may need a person. PartitionNodeLimit is also given when nodes are down."""


def read_ending(state: str | None, log: str) -> Ending | None:
    """From squeue's state or, since a job leaves squeue within minutes, from what SLURM wrote to its log.

    None if neither names a cause.
    """
    ending = _STATES.get(state or "")
    if ending in (None, "cancelled"):
        latest_start = re.split(r"DUE TO (?:JOB REQUEUE|PREEMPTION|NODE FAILURE).*\n", log)[-1]
        if _MEMORY.search(latest_start):  # without cgroups, SLURM cancels a job that is over its limit
            return "memory"
    if state is None and (notices := _NOTICE.findall(log)):
        return _NOTICES.get(notices[-1], "cancelled")
    return ending
