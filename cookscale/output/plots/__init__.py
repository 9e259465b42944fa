"""What the figures share. matplotlib loads only when one is drawn, and pyplot never does."""
