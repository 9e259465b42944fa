"""From options to `Findings`: the steps that the commands share, and one file for each kind of command."""
