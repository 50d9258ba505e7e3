"""How often to ask a remote simulator, how long to wait while it is out of reach, and what to say then."""

import math
import random
import time
from typing import NamedTuple

from asyncglob_base.errors import SimulatorOutage
from asyncglob_base.formats.durations import Duration, describe_seconds, to_seconds
from asyncglob_base.log import get_logger

FIRST_CONTACT_SECONDS = 30.0
"""An address that has never answered is more likely mistyped than down, so by default it gets only this."""

_LONGEST_PAUSE = 15.0


def poll_pause(age: float, least: float, most: float) -> float:
    """Polling at a twentieth of the time waited so far delays a result by at most 5%."""
    return min(max(age / 20, least), most)


def back_off(failures: int) -> float:
    """The pause after so many failures in a row. Jitter keeps a thousand trials from returning at once."""
    return min(0.05 * 2.0 ** min(failures, 20), _LONGEST_PAUSE) * (0.5 + 0.5 * random.SystemRandom().random())


class OutageLimits(NamedTuple):
    """Seconds to wait for a simulator that has been there, and for one that has not."""

    later: float
    at_first: float

    @classmethod
    def read(cls, max_outage: Duration | None, default: float = 600.0) -> "OutageLimits":
        if max_outage is None:
            return cls(default, FIRST_CONTACT_SECONDS)
        return cls(seconds := to_seconds(max_outage, "max_outage"), seconds)


class Outage:
    """Keeps the time since a simulator last answered, and logs each outage once."""

    def __init__(self, name: str, limits: OutageLimits) -> None:
        self._name = name
        self._limits = limits
        self._since: float | None = None
        self.answered_at = -math.inf
        self.found = False
        """Something is at the address, even if all it has said is that it is busy."""

    @property
    def ever_answered(self) -> bool:
        return self.answered_at > -math.inf

    @property
    def limit(self) -> float:
        return self._limits.later if self.found else self._limits.at_first

    def answered(self) -> None:
        if self._since is not None:
            get_logger().info("in reach again", what=self._name)
        self._since, self.found = None, True
        self.answered_at = time.monotonic()

    def missed(self, cause: str) -> float:
        """Note a failure to reach the simulator. Gives the seconds left before giving up."""
        if self._since is None:
            self._since = time.monotonic()
            span = describe_seconds(self.limit) if self.limit < math.inf else "as long as it takes"
            get_logger().warning("out of reach", what=self._name, cause=cause, retrying_for=span)
        return self._since + self.limit - time.monotonic()

    def error(self, cause: str) -> SimulatorOutage:
        advice = (
            "Bring it back and resume the run, or raise max_outage to wait longer."
            if self.found
            else "Check the address, and that it is running."
        )
        return SimulatorOutage(
            f"No answer from {self._name} for {describe_seconds(self.limit)}: {cause}. {advice}"
        )
