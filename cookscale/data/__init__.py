"""Bytes to table: detect the dialect, read, and type the columns that are used."""

from cookscale.data.cells import cell_text
from cookscale.data.collation import sort_levels
from cookscale.data.columns import Categories, Column, Logicals, Numbers
from cookscale.data.frames import is_frame
from cookscale.data.options import ReadOptions
from cookscale.data.reader import Source, read_table
from cookscale.data.table import Table
