"""Terms and their values to a Design: the rows in use, the columns and their names."""
