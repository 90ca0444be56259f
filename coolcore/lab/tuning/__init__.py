"""What to set: the optimiser, and schedules of several settings in turn."""
