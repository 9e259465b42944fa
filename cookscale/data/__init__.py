"""Bytes to table: detect the dialect, read, and type the columns that are used."""

from cookscale.data.collation import sort_levels
from cookscale.data.columns import Categories, Column, Logicals, Numbers
from cookscale.data.options import ReadOptions
from cookscale.data.table import Table, read_table

__all__ = [
    "Categories",
    "Column",
    "Logicals",
    "Numbers",
    "ReadOptions",
    "Table",
    "read_table",
    "sort_levels",
]
