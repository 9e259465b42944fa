"""Deleting sets from any fit: by its shares, by refits, and in the bootstrap."""
