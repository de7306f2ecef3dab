"""Refusing a file that would overrun a container's memory, which ends the kernel without a word."""

from __future__ import annotations

import os
import re
from pathlib import Path

from ..core import InputError

# What reading takes at its peak, in bytes: for each byte of a file, and for each cell of a table.
PER_BYTE = 4.5
PER_CELL = 20
_SMALL = 2**25
_GROUP = Path("/sys/fs/cgroup")


def check_memory(needed: float) -> None:
    """Refuse to take `needed` more bytes where a hard limit leaves no room for them."""
    if needed < _SMALL or not _limits():
        return
    import pyarrow as pa

    pa.default_memory_pool().release_unused()
    limit, used = min(_limits(), key=lambda pair: pair[0] - pair[1])
    if needed > limit - used:
        raise InputError(
            f"Reading this file would take about {needed / 2**20:,.0f} MB of memory, and "
            f"{max(limit - used, 0) / 2**20:,.0f} MB are free of this server's limit of "
            f"{limit / 2**20:,.0f} MB. Keep only the rows and columns that you need, or run "
            "spatnb on your own computer."
        )


def free_memory() -> int:
    """Return the bytes that may still be taken: the computer's, or fewer under a hard limit."""
    import psutil

    return min([psutil.virtual_memory().available, *(limit - used for limit, used in _limits())])


def _limits() -> list[tuple[int, int]]:
    """Return each limit with the bytes in use: the container's, and the one JupyterHub names."""
    found = []
    if limit := _number(_GROUP / "memory.max", r"^(\d+)"):
        found.append((limit, _number(_GROUP / "memory.stat", r"^anon (\d+)")))
    if (named := os.environ.get("MEM_LIMIT", "")).isdecimal() and int(named):
        found.append((int(named), 1024 * _number(Path("/proc/self/status"), r"^VmRSS:\s+(\d+)")))
    return found


def _number(path: Path, pattern: str) -> int:
    try:
        match = re.search(pattern, path.read_text(), re.MULTILINE)
    except OSError:
        return 0
    return int(match[1]) if match else 0
