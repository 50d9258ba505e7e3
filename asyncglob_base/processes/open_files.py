"""Room for the pipes, files and sockets of many trials at once."""

import sys
from contextlib import suppress

_SPARE = 128  # for the journal and the host


def allow_open_files(count: int) -> None:
    """Raise this process's soft limit, which shells set at 256 or 1,024, if `count` would not fit."""
    if sys.platform != "win32" and count > 64:
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < (wanted := count + _SPARE):
            with suppress(ValueError, OSError):
                resource.setrlimit(
                    resource.RLIMIT_NOFILE, (min(2 * wanted, hard) if hard > 0 else 2 * wanted, hard)
                )
