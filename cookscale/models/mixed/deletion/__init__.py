"""Deletion from models with variance parameters."""
