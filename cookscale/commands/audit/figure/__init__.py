"""The picture of why: `pictures` finds what to draw, and `panels` draws it."""
