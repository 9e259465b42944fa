"""Names for the kinds of array that pass between packages, and the rows of a record of arrays."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]
Integers = NDArray[Any]
Booleans = NDArray[Any]
Texts = NDArray[Any]

Record = TypeVar("Record", bound=Any)


def take_rows(record: Record, rows: Integers, **others: Any) -> Record:
    """A dataclass with only these rows of each of its arrays, in this order, and with `others` replaced."""
    by_row = {name: part[rows] for name, part in vars(record).items() if isinstance(part, np.ndarray)}
    return replace(record, **by_row | others)
