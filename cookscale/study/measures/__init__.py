"""What several commands work out from a study."""
