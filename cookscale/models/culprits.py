"""When a fit fails beside a value that dwarfs its column, say which value: the model is not at fault."""

import numpy as np

from cookscale.data import Table
from cookscale.formula import Design
from cookscale.models.far_rows import far_in


def far_value_advice(design: Design, table: Table) -> str | None:
    """Two sentences on the farthest value of the response, or else of a column. None if no value is far."""
    columns = [
        *zip(design.response.names, design.response.values.T, strict=True),
        *zip(design.names, design.matrix.T, strict=True),
        *(pair for term in design.random for pair in zip(term.names, term.matrix.T, strict=True)),
    ]
    for name, values in columns:
        if far := far_in(values):
            row = int(np.argmin(far.taming))
            return (
                f"{name} is {values[row]:g} at {table.place(int(design.rows[row]))}, too far from its other values "
                "for this fit. Correct it, declare it missing with --na, or leave it out with --subset."
            )
    return None
