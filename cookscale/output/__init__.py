"""From `Findings` to the terminal, files and figures. Nothing here fits a model, or knows a command by name."""
