"""The functions that a formula may call. `table` lists them, each with R's names for its arguments."""
