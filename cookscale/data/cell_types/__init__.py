"""Deciding whether a column of text holds numbers, logicals, dates or levels."""
