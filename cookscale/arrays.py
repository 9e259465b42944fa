"""Names for the kinds of array that pass between packages."""

from typing import Any

from numpy.typing import NDArray

Floats = NDArray[Any]
Integers = NDArray[Any]
Booleans = NDArray[Any]
Texts = NDArray[Any]
