"""The largest jobs that cookscale takes. Each is refused by name before the memory is taken."""

from cookscale.errors import DataError
from cookscale.machine import memory_bytes

FORMULA_CHARACTERS = 10_000
FORMULA_NESTING = 100
MODEL_COLUMNS = 5_000
COMBINATIONS = 5_000_000
DRAWS = 1_000_000
LINE_BYTES = 10_000_000
INPUT_BYTES = 4 * 2**30
CORRELATION_BLOCK_ROWS = 5_000


def require_memory(floats: float, what: str) -> None:
    """Refuse `what` if that many 8-byte numbers would not fit."""
    needed = 8.0 * floats
    if needed > 2**28 and needed > (available := memory_bytes()):
        raise DataError(
            f"{what} would need about {needed / 2**30:,.1f} GiB of memory, "
            f"over this process's limit of {available / 2**30:,.1f} GiB."
        )
