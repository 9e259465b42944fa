"""The checks of one claim by one unit, and the verdict that they come to."""
