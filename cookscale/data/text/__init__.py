"""Delimited and aligned text: its encoding, dialect, header and rows."""
