"""The parts of a report that several commands share."""
