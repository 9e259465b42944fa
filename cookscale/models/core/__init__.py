"""What every model and every fit has, and what some of them offer."""
