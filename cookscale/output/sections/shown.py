"""The columns that `--show` adds, as a report prints them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from cookscale.output.ranking import numbers
from cookscale.output.text.document import Block, Column, Table
from cookscale.study.findings import Findings

_MOST_DIGITS = 6


def shown_column(rows: pd.DataFrame, name: str) -> Column:
    if rows[name].dtype.kind != "f":
        return Column(name, list(rows[name]), words=True, from_data=True)
    return Column(name, [_number(value) for value in numbers(rows, name).tolist()], from_data=True)


def _number(value: float) -> str:
    return "" if np.isnan(value) else f"{value:.12g}" if value.is_integer() else f"{value:.{_MOST_DIGITS}g}"


def with_shown_columns(blocks: Sequence[Block], findings: Findings) -> list[Block]:
    """They go last in the first table of the sets."""
    blocks = list(blocks)
    for place, block in enumerate(blocks):
        if isinstance(block, Table) and (positions := block.columns[0].positions):
            rows = findings.table.iloc[list(positions)]
            added = [shown_column(rows, name) for name in findings.shown]
            blocks[place] = replace(block, columns=[*block.columns, *added])
            break
    return blocks
