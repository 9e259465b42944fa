"""Generalized linear models of independent rows."""
