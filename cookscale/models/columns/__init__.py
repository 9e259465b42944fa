"""A model's columns: their basis and rank, the precision that they have, and the values that dwarf the rest."""
