"""Deleting sets from any fit: by its contributions, by refits, and in the bootstrap."""
