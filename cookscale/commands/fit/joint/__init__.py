"""`fit --joint`: one test for each term."""
