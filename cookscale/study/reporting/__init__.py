"""What the findings of every command say beside its own columns: the model, the method and the warnings."""
