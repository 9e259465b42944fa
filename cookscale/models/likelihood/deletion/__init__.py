"""What deleting a set does: to first order, exactly, and under the model."""
