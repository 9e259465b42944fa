"""The audits of several models side by side. `run` joins them, and `report` and `plot` show them."""
