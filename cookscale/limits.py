"""The largest jobs that cookscale takes. Each is refused by name before the memory is taken."""

import os
from pathlib import Path

from cookscale.errors import DataError

FORMULA_CHARACTERS = 10_000
FORMULA_NESTING = 100
MODEL_COLUMNS = 5_000
COMBINATIONS = 5_000_000
DRAWS = 1_000_000
LINE_BYTES = 10_000_000
INPUT_BYTES = 4 * 2**30
CORRELATION_BLOCK_ROWS = 5_000

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_bytes() -> float:
    """The machine's memory, or the container's if that is less; infinite where unknown."""
    sizes = [float("inf")]
    if hasattr(os, "sysconf") and "SC_PHYS_PAGES" in os.sysconf_names:
        sizes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _CONTAINER_LIMITS:
        try:
            sizes.append(int(Path(path).read_text()))
        except (OSError, ValueError):
            continue
    return min(sizes)


def require_memory(floats: float, what: str) -> None:
    """Refuse `what` if that many 8-byte numbers would not fit."""
    needed = 8.0 * floats
    if needed > 2**28 and needed > (available := memory_bytes()):
        raise DataError(
            f"{what} would need about {needed / 2**30:,.1f} GiB of memory, "
            f"over this machine's limit of {available / 2**30:,.1f} GiB."
        )
