"""Tables and reports as files, written whole or not at all."""
