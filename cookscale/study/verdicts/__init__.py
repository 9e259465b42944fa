"""The three questions that close a report: what stands apart, whether the model is at fault, and what changes."""
