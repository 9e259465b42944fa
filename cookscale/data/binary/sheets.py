"""Finding the table that --sheet names, in a file that holds several."""

from cookscale.errors import DataError, suggestion


def sheet_position(names: list[str], asked: str | int, noun: str) -> int:
    """`asked` is a name, or else a number from 1. `noun` is what the file's tables are called."""
    positions = {str(position + 1): position for position in range(len(names))}
    if isinstance(asked, str):
        positions |= {name: position for position, name in enumerate(names)}
    if str(asked) not in positions:
        raise DataError(f"There is no {noun} '{asked}'. {suggestion(str(asked), names, noun + 's')}")
    return positions[str(asked)]
