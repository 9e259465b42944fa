"""The options, each declared once. Nothing here imports numpy, so help and completion are quick."""
