"""From measured data to parameters, and from their uncertainty to predictions."""
