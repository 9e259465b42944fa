"""Laws from the parametric bootstrap."""
