"""Turn columns into lines of text in bulk.

Each cell is written into a slot of fixed width whose unused bytes are `PAD`. One pass over the finished
block then squeezes the padding out, so no Python code runs for a number.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cookscale.arrays import Floats

DIGITS = 12
PAD = b"\xff"  # never part of UTF-8
Slots = NDArray[np.uint8]  # (cells, width)

_LARGEST_EXPONENT = 290  # beyond it the scaling would overflow
_FIRST_FIXED = -4  # %g writes 0.0001 but 1e-05
_SLOT_WORDS = 5  # sign and leading zeros; three groups of four digits; exponent


class _Tables(NamedTuple):
    """Look-ups whose entries are mostly eight bytes of text, held as one word."""

    scale: Floats  # by exponent
    lead: NDArray[Any]  # by exponent and sign
    tail: NDArray[Any]  # by exponent
    mask: NDArray[Any]  # (3, exponents * DIGITS): blanks trailing zeros and all points but the right one
    digits: NDArray[Any]  # by group: "1.2.3.4."
    trailing_zeros: NDArray[Any]  # by group


def _words(texts: Sequence[bytes]) -> NDArray[Any]:
    return np.frombuffer(b"".join(text.ljust(8, PAD) for text in texts), np.uint64)


@cache
def _tables() -> _Tables:
    exponents = np.arange(-_LARGEST_EXPONENT, _LARGEST_EXPONENT + 1)
    fixed = (exponents >= _FIRST_FIXED) & (exponents < DIGITS)
    zeros = [b"0." + b"0" * (-e - 1) if _FIRST_FIXED <= e < 0 else b"" for e in exponents.tolist()]

    whole_digits = np.where(fixed, exponents + 1, 1)[:, None, None]
    significant = (DIGITS - np.arange(DIGITS))[:, None]
    place = np.arange(1, DIGITS + 1)
    keep_digit = place <= np.maximum(significant, whole_digits)
    keep_point = (place == whole_digits) & (significant > whole_digits)
    mask = np.where(np.stack([keep_digit, keep_point], axis=-1), 0, PAD[0]).astype(np.uint8)

    groups = np.arange(10_000)[:, None]
    digits = np.full((len(groups), 8), ord("."), np.uint8)
    digits[:, ::2] = groups // [1000, 100, 10, 1] % 10 + ord("0")
    return _Tables(
        scale=np.array([float(f"1e{DIGITS - 1 - e}") for e in exponents.tolist()]),
        lead=_words([sign + text for text in zeros for sign in (b"", b"-")]),
        tail=_words([b"" if plain else b"e%+03d" % e for e, plain in zip(exponents, fixed, strict=True)]),
        mask=mask.reshape(-1, 2 * DIGITS).view(np.uint64).T.copy(),
        digits=digits.view(np.uint64).ravel(),
        trailing_zeros=(groups % [10, 100, 1000, 10_000] == 0).sum(axis=1),
    )


def number_slots(values: Floats, missing: bytes, infinite: tuple[bytes, bytes]) -> Slots:
    """Each value exactly as `%.12g` writes it, but with no sign on zero. `infinite` is (+inf, -inf)."""
    tables = _tables()
    size = np.abs(values)
    ordinary = (size > 10.0 ** (1 - _LARGEST_EXPONENT)) & (size < 10.0**_LARGEST_EXPONENT)
    size[~ordinary] = 1.0
    exponent = np.floor(np.log10(size)).astype(np.intp) + _LARGEST_EXPONENT
    scaled = size * tables.scale.take(exponent)
    rounded = np.rint(scaled)
    # Scaling errs by up to 3e-4 of the last digit, so near-ties and carries are left to Python.
    settled = (np.abs(scaled - rounded) < 0.499) & (rounded >= 10 ** (DIGITS - 1)) & (rounded < 10**DIGITS)
    rounded[~settled] = 10 ** (DIGITS - 1)

    mantissa = rounded.astype(np.int64)
    upper = mantissa // 10_000
    high = upper // 10_000
    middle, low = upper - high * 10_000, mantissa - upper * 10_000
    zeros = tables.trailing_zeros
    trailing = zeros.take(low) + (low == 0) * (zeros.take(middle) + (middle == 0) * zeros.take(high))
    shape = exponent * DIGITS + trailing

    words = np.empty((len(values), _SLOT_WORDS), np.uint64)
    words[:, 0] = tables.lead.take(2 * exponent + (values < 0))
    for position, group in enumerate((high, middle, low)):
        words[:, 1 + position] = tables.digits.take(group) | tables.mask[position].take(shape)
    words[:, -1] = tables.tail.take(exponent)
    slots = words.view(np.uint8)

    if len(rest := np.flatnonzero(~(ordinary & settled))):
        distinct, which = np.unique(values[rest], return_inverse=True)
        spelled = {b"nan": missing, b"inf": infinite[0], b"-inf": infinite[1], b"-0": b"0"}
        texts = [b"%.*g" % (DIGITS, value) for value in distinct.tolist()]
        slots[rest] = text_slots([spelled.get(text, text) for text in texts], slots.shape[1])[which]
    return slots


def text_slots(texts: Sequence[bytes], width: int) -> Slots:
    padded = b"".join([text.ljust(width, PAD) for text in texts])
    return np.frombuffer(padded, np.uint8).reshape(len(texts), width)


def join_slots(columns: Sequence[Slots], before: Sequence[bytes], end: bytes) -> bytes:
    """A line for each row: every cell after its text in `before`, and then `end`."""

    def repeated(text: bytes) -> Slots:
        return np.broadcast_to(np.frombuffer(text, np.uint8), (len(columns[0]), len(text)))

    pieces = [piece for text, cells in zip(before, columns, strict=True) for piece in (repeated(text), cells)]
    return np.concatenate([*pieces, repeated(end)], axis=1).tobytes().translate(None, PAD)
